"""Choose among the pyramid's levels, and say how far the choice can be trusted."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Floats
from lookalike.detection.network.inputs import resized, walls
from lookalike.detection.network.pyramid import Level, survey
from lookalike.detection.network.quality import ObjectKind, usual_of
from lookalike.detection.network.running import Runner
from lookalike.detection.settings import polarity_of
from lookalike.geometry.sizes import size_classes, weighted_median
from lookalike.parallel import run_all

_SIZES = 5.0 * 2 ** np.arange(8)  # pixels; each level finds objects from half to twice its size
# The size at which the network sees the objects. A little over its own parts more, and keeps the small
# ones. The time grows with its square, so tiny spots, which have no detail to show, are enlarged less.
_SEEN, _MOST_ENLARGED = (8.5, 12.5), 1.6
_LEAST_ACROSS = 3  # objects across the image
_ALIKE = 1.7  # Within this ratio of sizes, two levels see the same objects.
_DISTINCT = 1.9  # Beyond this ratio of sizes, objects need a pass of their own.
_SURE = 0.9  # the quality of an object that is beyond doubt
_FEW_SURE, _LEAST_SKEW = 0.02, 0.25  # Noise stays under this share of sure candidates, and this skewness.
_CLOSE_SECOND = 0.5  # of the best level's merit
_LEAST_WALLED, _FAR_MORE = 20, 1.4  # the diameter in pixels from which a wall can show, and a factor
_LEAST_WALL = 0.1  # of the contrast
_LEAST_F1 = 0.8  # as expected from the qualities
# A further size must be as clear and as uniform as manufactured objects are, or dust would pass for one.
_CLASS_SPREAD, _CLASS_AREA, _CLASS_CONTRAST = 0.1, 0.04, 0.2


class Estimate(NamedTuple):
    kinds: list[ObjectKind]  # the largest first
    best: Level | None  # the sample's objects of the main kind
    runner_up: str | None
    doubts: list[str]


def estimate(
    runner: Runner,
    sample: Sequence[Floats],
    signs: Sequence[int],
    diameters: tuple[float, float] | None = None,
    fits: Callable[[float], bool] = lambda stretch: True,
) -> Estimate:
    """`diameters` bounds the objects' usual diameter, and `fits` says which elongations are wanted."""
    given = diameters[0] if diameters and diameters[0] == diameters[1] else None
    if diameters is None:
        sizes = _SIZES[min(sample[0].shape) > _SIZES * _LEAST_ACROSS]
    else:
        # Long objects are narrower than their diameter, and are found at a finer level.
        sizes = np.geomspace(
            0.85 * diameters[0], 0.85 * diameters[1], 1 + math.ceil(math.log2(diameters[1] / diameters[0]))
        )
    surveys = (
        run_all(lambda size: survey(runner, sample, size, signs, given), sizes.tolist())
        if min(sample[0].shape) >= 8
        else []
    )
    levels = sorted(
        (level for each in surveys for level in each),
        key=lambda level: -merit(level) * (1 if fits(_stretch(level)) else 1e-3),
    )

    def closer(level: Level) -> Level:
        size = level.size if given is None else given * min(level.size / level.diameter, 1)
        return next(iter(survey(runner, sample, size, [level.sign], given, _stretch(level))), level)

    # Objects are seen best at their own size, so the leading choices are judged again there.
    leading: list[Level] = []
    for level in levels:
        if (
            len(leading) < 3
            and merit(level) > 0.1 * merit(levels[0])
            and all(_differ(level, other) for other in leading)
        ):
            leading.append(level)
    leading = run_all(closer, leading) if leading else []
    leading.sort(key=lambda level: -merit(level) * (1 if fits(_stretch(level)) else 1e-3))
    if not leading or not _shows_objects(leading[0], sample):
        return Estimate([], None, None, [])
    chosen = leading[:1]
    for level in [] if given else levels:
        if all(_is_another_size(level, other) for other in chosen):
            chosen.append(closer(level))
    rivals = [
        level
        for level in (*leading, *levels)
        if all(_differ(level, other) for other in chosen) and merit(level) > 0
    ]
    if given and (larger := _DISTINCT * chosen[0].size) * _LEAST_ACROSS < min(sample[0].shape):
        # What was given may be the size of the objects' parts.
        rivals += [
            level
            for level in survey(runner, sample, larger, [chosen[0].sign])
            if level.diameter > _ALIKE * given and merit(level) > merit(chosen[0])
        ]
    second = max(rivals, key=merit, default=None)
    kinds = sorted(map(kind_of, chosen), key=lambda kind: -kind.scale)
    best = chosen[0]
    if len(chosen) == 1 and (walled := _by_walls(runner, sample, best, given)):
        best, kinds, second = walled, [kind_of(walled)._replace(walled=True)], None
    return Estimate(kinds, best, second and _described(second), _doubts(best, second))


def _by_walls(runner: Runner, sample: Sequence[Floats], plain: Level, given: float | None) -> Level | None:
    """The objects as their walls show them, if that makes far more of them sure."""
    if plain.diameter < _LEAST_WALLED or plain.usual(plain.found.wall) < _LEAST_WALL:
        return None
    viewed = [walls(image, plain.sign, plain.diameter) for image in sample]
    sure = plain.weight @ plain.belief
    levels = survey(runner, viewed, plain.size, [plain.sign], given)
    return next((level for level in levels if level.weight @ level.belief > _FAR_MORE * sure), None)


def merit(level: Level) -> float:
    """How much distinct outline the level explains. One object alone is likelier an arena or a well."""
    found = level.found
    contrast = np.minimum(found.contrast, 2 * level.usual(found.contrast))
    terms = level.belief * found.peak**5 * (found.size * level.scale) ** 1.5 * contrast**2
    # With no whole object in view, what an edge cuts is likely a sliver of a larger one, not one of many.
    weight = level.weight if terms[~found.cut].any() else np.minimum(level.weight, 1)
    return float(weight @ terms - 0.9 * terms.max())


def kind_of(level: Level) -> ObjectKind:
    found = level.found
    sure = (level.quality > 0.7) & ~found.cut
    diameters = level.scale * np.sqrt(4 / np.pi * found.area[sure])
    classes = size_classes(diameters, diameters**2)
    usual = [float(np.median(diameters[classes == each])) for each in np.unique(classes)]
    size, own = level.size, usual_of(found, level.prominence)
    if len(usual) < 2 or len(diameters) < 12 or _stretch(level) > 1.6:
        usual = [level.diameter]
    else:
        size *= math.sqrt(usual[0] * usual[-1]) / level.diameter
        own = own._replace(size_spread=math.log(usual[-1] / usual[0]) / 2)
    seen = min(max(_MOST_ENLARGED * size, _SEEN[0]), _SEEN[1])
    return ObjectKind(level.sign, size / seen, tuple(usual), own._replace(size=seen))


def _stretch(level: Level) -> float:
    return level.usual(level.found.stretch)


def _differ(level: Level, other: Level) -> bool:
    return level.sign != other.sign or abs(math.log(level.size / other.size)) > math.log(_ALIKE)


def _shows_objects(level: Level, sample: Sequence[Floats]) -> bool:
    """Smooth noise gives many candidates, but hardly a sure one, and it is as often dark as bright."""
    if not (level.belief > 0.2).any() or level.usual(level.found.peak) < 0.55:
        return False
    if (level.quality > _SURE).mean() > _FEW_SURE:
        return True
    image = resized(sample[int(level.places[level.prominence.argmax(), 0])], max(level.size / 4, 1))
    band = (cv2.GaussianBlur(image, (0, 0), 1) - cv2.GaussianBlur(image, (0, 0), 2))[2:-2, 2:-2].astype(float)
    return bool(band.size and abs(np.mean((band - band.mean()) ** 3)) > _LEAST_SKEW * band.std() ** 3)


def _is_another_size(level: Level, main: Level) -> bool:
    if level.sign != main.sign or abs(math.log(level.size / main.size)) < math.log(_DISTINCT):
        return False
    sure = (level.quality > _SURE) & (level.belief > 0)
    if sure.sum() < 3 or level.usual(level.quality) < _SURE:
        return False
    areas = [
        each.scale**2 * (each.weight * each.found.area * each.quality**3).sum() for each in (level, main)
    ]
    spreads = [
        _spread(values, each.quality * ~each.found.cut)
        for each in (level, main)
        for values in (each.found.size, each.found.contrast**0.5)
    ]
    small, large = sorted((level, main), key=lambda each: each.size)
    return bool(
        areas[0] > _CLASS_AREA * areas[1]
        and max(spreads) < _CLASS_SPREAD
        and level.usual(level.found.contrast) > _CLASS_CONTRAST * main.usual(main.found.contrast)
        and not _lies_inside(small, large)
    )


def _spread(values: Floats, weights: Floats) -> float:
    return weighted_median(np.abs(np.log(values / weighted_median(values, weights))), weights)


def _lies_inside(small: Level, large: Level) -> bool:
    """Granules lie inside their cells, and objects inside their clumps."""
    frames = [1e9, 1, 1]
    reach = 0.4 * large.scale * large.found.ellipses[:, 3]
    counts = cKDTree(small.places[small.quality > 0.5] * frames).query_ball_point(
        large.places * frames, reach, return_length=True
    )
    return (
        weighted_median(np.asarray(counts > 0, float), large.quality**3) > 0
        or (counts * large.quality).sum() > 0.4 * (small.quality > 0.5).sum()
    )


def _described(level: Level) -> str:
    return f"{polarity_of(level.sign)} objects of {level.diameter:.3g} px"


def _doubts(best: Level, second: Level | None) -> list[str]:
    doubts = []
    if second is not None and merit(second) > _CLOSE_SECOND * merit(best):
        cure = (
            f"--diameter {second.diameter:.3g}"
            + f" and the polarity (blobs:polarity={polarity_of(second.sign)})" * (second.sign != best.sign)
        )
        doubts.append(
            f"We took {_described(best)}, but {_described(second)} are plausible too. "
            f"Check them with --preview; for the others, give {cure}."
        )
    return doubts + quality_doubts(best.quality[~best.found.cut] if (~best.found.cut).any() else best.quality)


def quality_doubts(quality: Floats) -> list[str]:
    """A warning if the F1 that these candidates' qualities foretell is poor."""
    kept = quality >= 0.5
    if 2 * quality[kept].sum() >= _LEAST_F1 * (kept.sum() + quality.sum()):
        return []
    return [
        "The objects barely stand out from their surroundings or from each other, so expect misses and false "
        "alarms. Check them with --preview; the diameter or a region of interest may help, and so may "
        "lookalike train."
    ]
