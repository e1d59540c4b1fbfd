"""Notices fibres that lie in the slices of a volume, where tracking from slice to slice cannot follow them.

In a few thin slabs, the 3D structure tensor says where the image is tube-like, and along which direction.
A fibre that lies in a slice is long in it, and ends within a few slices. A long object in a film lasts from
frame to frame, so in three dimensions it is a sheet. One that moves along its own axis does sweep a flat
tube, but then a track explains it.
"""

import math
import warnings
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from lookalike.arrays import Array, Bools, Floats
from lookalike.errors import LookalikeWarning
from lookalike.io.images.formats import video
from lookalike.io.images.frames import Frames
from lookalike.parallel import ordered_map, serial_blas
from lookalike.tables import FRAME, TRACK_ID

_SLABS = 4  # Several, so that one of them meets each kind of ply.
_PLANES = 9  # in a block, after binning
_BINNINGS = (1, 2, 4)  # Thin fibres show at the finest, and noisy ones only at the coarsest.
_TILES, _TILE = 3, 128  # Squares along each slab's diagonal, and their side in binned pixels.
_DIAMETER = 8.0  # pixels; thicker objects are binned down to about this
_GRADIENT_SIGMA, _WINDOW_SIGMA = 1.0, 4.0  # binned pixels
_TAPS = np.arange(-4, 5, dtype=np.float32) / _GRADIENT_SIGMA
_BLUR = np.exp(-(_TAPS**2) / 2) / np.exp(-(_TAPS**2) / 2).sum()
_SLOPE = _TAPS * _BLUR / _GRADIENT_SIGMA
_SPACING = 4  # binned pixels between the places that are judged
_REACH = 2  # planes on each side that a gradient needs
_ALONG = 0.25  # Along a tube, the gradient's energy is below this share of that across it.
_ACROSS = 0.15  # Across a tube, the lesser energy is above this share of the greater, unlike across a sheet.
_STEEPEST = np.sin(np.radians(30))  # A flatter fibre's section is over twice as long as it is wide.
_CONTINUITY = 0.5  # The least correlation of one plane's gradient with the next one's.
_LASTING = 12  # frames; a fibre that lies in the slices is seldom followed for so many
_FAST = 1.2  # pixels per frame; an object that is slower cannot look like a fibre within 30° of the slices
_LENGTH = 3 * _DIAMETER  # pixels; of a long object whose track gives no size
_PACKED = 0.3  # of the slices; tubes that cover more leave objects no room to move, whatever the tracks say
_LEAST_SHARE = 0.05  # of the gradient's energy
_LEAST_AREA = 0.03  # of the slices; a few animals that dart along their own axis cover less


class Lying(NamedTuple):
    """How much of the images is tubes that lie in the slices."""

    share: float  # of the gradient's energy
    area: float  # of the pixels, where faint ones count for little

    @property
    def is_much(self) -> bool:
        return self.share >= _LEAST_SHARE and self.area >= _LEAST_AREA


class _Block(NamedTuple):
    voxels: Array  # (planes, rows, columns)
    frame: int  # The number of a frame near its middle.
    corner: Array  # The x and y of its first pixel.
    step: int  # The side of its pixels, in those of the source.


class Scale(NamedTuple):
    """The blocks of one binning, and for each the energy at its places and whether a tube lies there."""

    blocks: list[_Block]
    energies: tuple[Floats, ...]
    tubes: tuple[Bools, ...]


@serial_blas()
def scan_for_tubes(frames: Frames, widths: Floats) -> list[Scale]:
    """`widths` are the objects'. Films, volumes, streams and very short sequences have no scales."""
    filmed = any(path.suffix.lower() in video.SUFFIXES for path in frames.paths[:1])
    if filmed or frames.has_depth or frames.calibration.interval:
        return []
    widths = widths[np.isfinite(widths)]
    scales: dict[int, list[_Block]] = {}
    for block in _blocks(frames, float(np.median(widths)) if len(widths) else _DIAMETER):
        scales.setdefault(block.step, []).append(block)
    return [
        Scale(blocks, *zip(*ordered_map(_lying_tubes, (block.voxels for block in blocks)), strict=True))
        for blocks in scales.values()
    ]


def warn_of_lying_fibres(scales: list[Scale], tracks: pd.DataFrame) -> None:
    if any(_unexplained(scale, tracks).is_much for scale in scales):
        warnings.warn(
            "Much fibre-like material lies in or near the plane of the slices, where tracking fails. "
            "Counts and orientations will be wrong. If this is a CT volume, use `lookalike trace`, "
            "which follows fibres in any direction.",
            LookalikeWarning,
            stacklevel=4,
        )


def _unexplained(scale: Scale, tracks: pd.DataFrame) -> Lying:
    blocks, energies, tubes = scale
    energy, lying = np.concatenate(energies), np.concatenate(tubes)
    whole = _measured(energy, lying)
    if not whole.is_much or whole.area > _PACKED:
        return whole
    explained = []
    for block, there in zip(blocks, tubes, strict=True):
        grid = np.mgrid[: block.voxels.shape[1] : _SPACING, : block.voxels.shape[2] : _SPACING]
        places = block.corner + block.step * grid.reshape(2, -1)[::-1].T[there]
        explained.append(_explained(places, block, tracks))
    lying[lying] = ~np.concatenate(explained)
    return _measured(energy, lying)


def _measured(energy: Floats, lying: Bools) -> Lying:
    found = energy[lying]
    if not found.any():
        return Lying(0, 0)
    return Lying(float(found.sum() / energy.sum()), float(found.sum() ** 2 / (found @ found) / len(energy)))


def _explained(places: Floats, block: _Block, tracks: pd.DataFrame) -> Bools:
    """Whether each place is on an object that was followed for long, and that moves fast."""
    none = np.zeros(len(places), bool)
    if not len(places):
        return none
    frames = tracks[FRAME].to_numpy()
    nearest = sorted(pd.unique(frames), key=lambda frame: abs(frame - block.frame))[: 2 * _LASTING]
    rows = tracks[np.isin(frames, nearest)].dropna(subset=TRACK_ID).sort_values(FRAME, ignore_index=True)
    by_track = rows.groupby(TRACK_ID)
    # Steps are taken over two frames, in which the jitter of a false track mostly cancels.
    speeds = pd.Series(np.hypot(by_track["x"].diff(2), by_track["y"].diff(2)) / 2, dtype=float)
    fast = speeds.groupby(rows[TRACK_ID]).transform("median") > _FAST
    rows = rows[fast & (by_track[FRAME].transform("size") >= _LASTING) & rows[FRAME].isin(nearest[:_PLANES])]
    if rows.empty:
        return none
    lengths = rows["major"].dropna() if "major" in rows else ()
    reach = (np.median(lengths) if len(lengths) else _LENGTH) / 2 + _WINDOW_SIGMA * block.step
    return np.asarray(KDTree(rows[["x", "y"]]).query(places)[0] < reach)


def _blocks(frames: Frames, diameter: float) -> Iterator[_Block]:
    """Binned alike along all axes."""
    count = frames.count or 0
    if count < 2 * _PLANES:
        return
    shape = np.array(frames.sample(1)[0][1].shape)
    step = max(1, min(round(diameter / _DIAMETER), count // _PLANES, *shape))
    thickness = _PLANES * max(binning for binning in _BINNINGS if _PLANES * binning * step <= count)
    size = np.minimum(_TILE, shape // step) * step
    tiles = min(_TILES, 1 + math.ceil(max((shape - size) / size)))
    corners = np.linspace(0, shape - size, tiles).astype(int)
    starts = np.linspace(0, count - thickness * step, min(_SLABS, count // (thickness * step))).astype(int)
    planes = frames.at([int(start + step * plane) for start in starts for plane in range(thickness)])
    for start in starts:
        slab = [
            [_binned(plane[y : y + size[0], x : x + size[1]], step) for y, x in corners]
            for plane in islice(planes, thickness)
        ]
        for tile, corner in zip(np.stack(slab, axis=1), corners[:, ::-1] + frames.origin, strict=True):
            for binning in _BINNINGS:
                depth = _PLANES * binning
                for first in {0, thickness - depth} if min(tile.shape) >= depth else ():
                    middle = frames.number(start + step * (first + depth // 2))
                    yield _Block(
                        _binned(tile[first : first + depth], binning), middle, corner, step * binning
                    )


def _binned(image: Array, step: int) -> Array:
    if step == 1:
        return np.asarray(image, np.float32)
    whole = image[tuple(slice(side - side % step) for side in image.shape)]
    for _ in range(image.ndim):
        # Sums along the first axis run over whole rows, and so are fast.
        whole = np.moveaxis(whole.reshape(-1, step, *whole.shape[1:]).mean(axis=1, dtype=np.float32), 0, -1)
    return np.ascontiguousarray(whole)


def _lying_tubes(block: Array) -> tuple[Floats, Bools]:
    """On a coarse grid: the gradient's energy, and whether it is that of a tube that lies in the planes."""
    level = np.float32(block[0].mean())  # It would leak into the slopes through rounding.
    smooth, *flat = (
        np.array(
            [
                cv2.sepFilter2D(plane - level, -1, across, down, borderType=cv2.BORDER_REFLECT)
                for plane in block
            ]
        )
        for down, across in ((_BLUR, _BLUR), (_SLOPE, _BLUR), (_BLUR, _SLOPE))
    )
    depth, inner_taps = len(block) - 2 * _REACH, slice(len(_BLUR) // 2 - _REACH, len(_BLUR) // 2 + _REACH + 1)
    gradient = [
        sum(weight * part[tap : tap + depth] for tap, weight in enumerate(taps[inner_taps]))
        for part, taps in zip((smooth, *flat), (_SLOPE, _BLUR, _BLUR), strict=True)
    ]
    tensors = _window_sums("izyx,jzyx->ijyx", gradient, gradient)
    planes = np.array(flat)[:, _REACH : 1 - _REACH]
    inner, following = planes[:, :-1], planes[:, 1:]
    # A fast round object also sweeps a flat tube, but is not long in any one frame.
    (yy, xy), (_, xx) = _window_sums("izyx,jzyx->ijyx", inner, inner)
    split = np.hypot(xx - yy, 2 * xy)
    tube = xx + yy - split < _ALONG * (xx + yy + split)
    # A long object that jumps, and noise, do not go on smoothly from one plane to the next.
    tube &= _window_sums("izyx,izyx->yx", inner, following) > _CONTINUITY * (xx + yy)
    energies, directions = np.linalg.eigh(tensors.T[tube])
    least, middle, most = energies.T
    tube[tube] = (
        (least < _ALONG * middle) & (middle > _ACROSS * most) & (abs(directions[:, 0, 0]) < _STEEPEST)
    )
    return np.trace(tensors), tube


def _window_sums(product: str, one: ArrayLike, other: ArrayLike) -> Floats:
    """The last axis of the result runs over the places of the grid."""
    products = np.einsum(product, np.asarray(one), np.asarray(other))
    sums = _windows(products.shape[-2]) @ products @ _windows(products.shape[-1]).T
    return np.asarray(sums.reshape(*products.shape[:-2], -1), float)


@cache
def _windows(length: int) -> Floats:
    """A row of weights for each place along an axis."""
    spikes = np.eye(length, dtype=np.float32)
    weights = cv2.GaussianBlur(spikes, (1, 0), 0, sigmaY=_WINDOW_SIGMA, borderType=cv2.BORDER_REFLECT)
    return np.ascontiguousarray(weights[::_SPACING])
