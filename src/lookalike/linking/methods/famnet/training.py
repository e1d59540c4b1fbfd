"""End-to-end training: the loss is on the assignment that the power iteration makes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from numpy.random import Generator

from lookalike import tables
from lookalike.arrays import Ints
from lookalike.errors import InputError
from lookalike.linking.contract import Sequence
from lookalike.linking.methods.famnet import Famnet
from lookalike.linking.methods.famnet.network import AffinityNetwork, Inputs, inputs_of, power_iteration
from lookalike.linking.tensor.graph import Graph
from lookalike.linking.tensor.motion import Motion, estimate_motion, part_of
from lookalike.linking.training import training_sequence
from lookalike.networks.runtime import as_tensor, optimise, restored, stored
from lookalike.networks.weights import NetworkModel

_POINTS = 700  # in each step
_LEAST_FRAMES = 5
_ITERATIONS = _PASSES = 4  # Fewer than in use: gradients fade as the assignment hardens.
_LEAST_LINKS = 20


class Lesson(NamedTuple):
    sequence: Sequence
    ids: Ints  # -1 for a false alarm
    motion: Motion


def train_famnet(tracks: pd.DataFrame, settings: Famnet) -> NetworkModel:
    network = restored(AffinityNetwork, settings._weights)
    taught = lesson(tracks, settings)
    steps = settings.steps or int(np.clip(len(taught.ids) // 8, 20, 600))
    fit(network, [taught], steps=steps, rate=3e-3, seed=settings.seed)
    return stored(network, "famnet")


def lesson(tracks: pd.DataFrame, settings: Famnet) -> Lesson:
    tracks = tracks[~tables.interpolated_rows(tracks)]
    frames = tables.frames_and_points(tracks, "true tracks")[0]
    ids = pd.factorize(tables.identities(tracks, "true tracks"))[0]
    if (twice := pd.DataFrame({"frame": frames, "id": ids}).duplicated().to_numpy() & (ids >= 0)).any():
        raise InputError(
            f"Row {tracks.index[twice][0]} of the true tracks repeats an identity within its frame; "
            "correct or drop it."
        )
    if (links := (ids >= 0).sum() - (ids.max(initial=-1) + 1)) < _LEAST_LINKS:
        raise InputError(
            f"The true tracks hold only {links} links; give {_LEAST_LINKS} or more, best hundreds."
        )
    sequence = training_sequence(tracks, settings)
    return Lesson(sequence, ids[np.argsort(frames, kind="stable")], estimate_motion(sequence, inertia=True))


def fit(network: AffinityNetwork, lessons: list[Lesson], *, steps: int, rate: float, seed: int) -> None:
    rng = np.random.default_rng(seed)

    def next_loss() -> torch.Tensor:
        sequence, ids, motion = _excerpt(rng, lessons[rng.integers(len(lessons))])
        graph = Graph(sequence)
        ids = ids[graph.pairs.order]
        right = as_tensor(graph.unknowns_of((ids[graph.rows] == ids[graph.cols]) & (ids[graph.rows] >= 0)))
        given = _varied(rng, inputs_of(graph, motion, motion.affinities(graph)))
        iterates = power_iteration(given, network(given).double().exp(), _ITERATIONS, _PASSES)
        return -(torch.stack(iterates)[:, right] + 1e-4).log().mean()

    optimise(network, next_loss, steps, rate, seed)


def _excerpt(rng: Generator, whole: Lesson) -> Lesson:
    """Some frames of some part of the view. A few detections are left out, so that tracks end and start."""
    sequence, frames = whole.sequence, len(whole.sequence.times)
    length = min(max(_POINTS * frames // len(sequence.points), _LEAST_FRAMES), frames)
    first = int(rng.integers(frames - length + 1))
    window = sequence.window(first, first + length)
    distances = np.linalg.norm(window.points - rng.choice(window.points), axis=1)
    kept = (distances <= np.sort(distances)[:_POINTS][-1]) & (rng.random(len(distances)) > 0.01)
    kept[window.starts[:-1]] = True  # No frame is emptied.
    part = part_of(window, kept)
    if rng.random() < 0.15:  # The same model must serve where there are no images.
        part = replace(part, features={})
    return Lesson(
        part, whole.ids[sequence.starts[first] : sequence.starts[first + length]][kept], whole.motion
    )


def _varied(rng: Generator, given: Inputs) -> Inputs:
    """Mirrored at random in x, in y and in the diagonal, and with more grain."""
    patches, directions = given.patches, given.directions
    for axis in np.flatnonzero(rng.random(2) < 0.5).tolist():
        patches, directions = patches.flip(3 - axis), directions * as_tensor(1.0 - 2 * np.eye(2)[axis])
    if rng.random() < 0.5:
        patches, directions = patches.transpose(2, 3), directions.flip(1)
    grain = 0.1 * rng.random() * patches.std() * torch.randn_like(patches)
    return given._replace(patches=patches * rng.lognormal(0, 0.15) + grain, directions=directions)
