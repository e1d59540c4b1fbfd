"""Training a link cost from tables."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from lookalike import tables
from lookalike.arrays import Ints
from lookalike.errors import InputError
from lookalike.linking.contract import Sequence
from lookalike.linking.forest import Forest, ForestModel
from lookalike.linking.forest.learning import learn
from lookalike.linking.forest.pairs import Pairs
from lookalike.linking.methods import resolve
from lookalike.linking.options import Options

_LEAST_LINKS = 5


def train(
    detections: pd.DataFrame, links: pd.DataFrame | None = None, *, method: str | Forest = "forest"
) -> ForestModel:
    """Fit the link cost of `forest`, to use it on other sequences of the same kind.

    Parameters
    ----------
    detections : DataFrame
        As for `link`; best from `detect(descriptors=True)`.
    links : DataFrame, optional
        Pieces of correct tracks: `frame, x, y`, and `track_id` or `id`. Each row stands for the detection
        that it lies on, and two rows of one identity in adjacent frames make a link. About 100 links are
        enough. By default, the default linker's confident links are used.
    method : str or Forest
        The settings to train with.
    """
    forest = resolve(method)
    if not isinstance(forest, Forest) or forest.model is not None:
        raise InputError(f"The method {method!r} cannot be trained; choose forest, without a model.")
    pairs = Pairs(_sequence_of(detections, Options(forest, None, None, None)))
    if links is not None:
        return learn(
            pairs, *_given_links(pairs, links), shape=forest.shape, trees=forest.trees, seed=forest.seed
        )
    model = forest._teach_itself(pairs)
    if model is None:
        raise InputError("No confident links were found to learn from; give some correct links.")
    return model


def _sequence_of(detections: pd.DataFrame, options: Options) -> Sequence:
    frames, points = tables.frames_and_points(detections)
    order = np.argsort(frames, kind="stable")
    times, starts = np.unique(frames[order], return_index=True)
    if len(times) < 2:
        raise InputError("The detections span fewer than two frames, so there are no links to learn from.")
    slots = np.searchsorted(tables.all_frames(detections, frames), times)
    looks = {name: values[order] for name, values in options.looks(detections).items()}
    return Sequence(
        options.scaled(points[order]), points.shape[1], np.append(starts, len(order)), times, slots, looks
    )


def _given_links(pairs: Pairs, links: pd.DataFrame) -> tuple[Ints, Ints]:
    what = "training links"
    links = tables.measured_rows(links, what)
    frames, places = tables.frames_and_points(links, what)
    sequence, points = pairs.sequence, np.empty(len(links), np.int64)
    if places.shape[1] != sequence.dims:
        raise InputError("Only one of the detections and the training links has a column z; give it in both.")
    for frame in np.unique(frames):
        rows, index = np.flatnonzero(frames == frame), np.flatnonzero(sequence.times == frame)
        if not len(index):
            raise InputError(
                f"Row {links.index[rows[0]]} of the {what} names an object in frame {frame:g}, which has no "
                f"detections; those run from frame {sequence.times[0]:g} to {sequence.times[-1]:g}."
            )
        low, high = sequence.starts[index[0] : index[0] + 2]
        tree = cKDTree(pairs.objects.points[low:high, : sequence.dims])
        distances, nearest = tree.query(places[rows])
        points[rows] = low + nearest
        reach = np.median(tree.query(tree.data, k=2)[0][:, 1]) / 4
        if "major" in sequence.looks:
            size = sequence.looks["major"][pairs.order[points[rows]]] / 2
            reach = np.where(size > 0, size, reach)
        if (far := distances > reach).any():
            row = rows[far.argmax()]
            raise InputError(
                f"Row {links.index[row]} of the {what} names an object at x {places[row, 0]:g}, "
                f"y {places[row, 1]:g} in frame {frame:g}, but the nearest detection is "
                f"{distances[far.argmax()]:.3g} away; correct or drop that row."
            )
    ids = pd.factorize(links[tables.identity_column(links, what)])[0]
    order = np.lexsort((frames, ids))
    first, second = points[order[:-1]], points[order[1:]]
    adjacent = (np.diff(ids[order]) == 0) & (pairs.frame[second] == pairs.frame[first] + 1)
    first, second = np.unique([first[adjacent], second[adjacent]], axis=1)
    if len(first) < _LEAST_LINKS:
        raise InputError(
            f"The {what} join only {len(first)} pairs of objects in adjacent frames; give {_LEAST_LINKS} or "
            "more, and about 100 if you can."
        )
    return first, second
