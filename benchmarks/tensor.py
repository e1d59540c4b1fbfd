"""The linker `tensor` against brute force, and against two-frame matching where paths cross."""

from itertools import pairwise, permutations, product

import numpy as np
import pandas as pd

import lookalike
from benchmarks.markdown import row, start_table
from lookalike.linking.contract import Sequence
from lookalike.linking.tensor.graph import Graph
from lookalike.linking.tensor.motion import Motion
from lookalike.linking.tensor.power import solve

METHODS = {
    "`tensor`": "tensor",
    "two-frame": "tensor:two_frame=true",
    "`hungarian`": "hungarian",
    "`auto`": "auto",
}


def crossing(step, *, count=200, frames=20, misses=0.0, seed=0):
    """Detections and truth of objects 16 px apart that each keep a course of their own, `step` px a frame."""
    rng = np.random.default_rng(seed)
    heading = rng.uniform(0, 2 * np.pi, count) + rng.normal(0, 0.08, (frames, count)).cumsum(axis=0)
    paths = (step * rng.uniform(0.7, 1.3, count) * np.exp(1j * heading)).cumsum(axis=0)
    paths += 16 * count**0.5 * (rng.random(count) + 1j * rng.random(count)) - paths[frames // 2]
    frame, ids = np.divmod(np.arange(paths.size), count)
    truth = pd.DataFrame({"frame": frame, "id": ids, "x": paths.real.ravel(), "y": paths.imag.ravel()})
    detections = truth.drop(columns="id")
    detections[["x", "y"]] += rng.normal(0, 0.2, (len(truth), 2))
    return detections[rng.random(len(truth)) >= misses], truth


def small_problem(seed):
    """Three objects that cross in three frames, each missed one time in seven."""
    detections, _ = crossing(10, count=3, frames=3, seed=seed)
    rng = np.random.default_rng(seed)
    detections = detections[(rng.random(9) > 0.2) | (np.arange(9) % 3 == 0)]
    starts = np.searchsorted(detections["frame"], np.arange(4))
    points = np.pad(detections[["x", "y"]].to_numpy(), [(0, 0), (0, 1)])
    graph = Graph(Sequence(points, 2, starts, np.arange(3), np.arange(3), {}))
    return graph, Motion(16.0, np.zeros(2), 8.0, 1.0, 1.0, 0.1).affinities(graph)


def log_affinity(graph, tensor, chosen):
    used = graph.unknowns_of(chosen)
    values = tensor.value[used[tensor.way_in] & used[tensor.way_out]]
    return np.log(values).sum() if len(values) == graph.count else -np.inf


def brute_force(graph, tensor):
    """The best total over every partial matching of every pair of frames."""
    frames = [range(low, high) for low, high in pairwise(graph.sequence.starts)]
    matchings = [
        set(permutations([*later, *[-1] * len(early)], len(early))) for early, later in pairwise(frames)
    ]
    targets = (np.concatenate(choice) for choice in product(*matchings))
    return max(log_affinity(graph, tensor, target[graph.rows] == graph.cols) for target in targets)


def optimal_share(seeds):
    problems = map(small_problem, seeds)
    return np.mean(
        [log_affinity(*each, solve(*each, 30).chosen) > brute_force(*each) - 1e-9 for each in problems]
    )


def table(quick):
    problems = 10 if quick else 300
    start_table(
        "The tensor linker",
        f"It finds the optimum of brute force in {optimal_share(range(problems)):.1%} of {problems} "
        "problems of three frames with births and deaths. Below: IDF1 within 2 px, mean of three seeds, "
        "on 200 objects that are 16 px apart where they are densest.",
        ["scene", *METHODS],
    )
    size = {"count": 30, "frames": 6} if quick else {"count": 200, "frames": 20}
    scenes = {
        f"crossing, {step} px a frame" + f", {misses:.0%} missed" * (misses > 0): [
            crossing(step, **size, misses=misses, seed=seed) for seed in range(3)
        ]
        for step, misses in ((4, 0), (8, 0), (14, 0), (8, 0.1))
    }
    for scene in ("ovals", "beads", "fibres"):
        made = [lookalike.simulate(scene, **size, seed=seed) for seed in range(3)]
        scenes[f"`{scene}`"] = [(each.detections, each.truth) for each in made]
    for name, cases in scenes.items():
        row(name, *(np.mean([_idf1(*case, method) for case in cases]) for method in METHODS.values()))


def _idf1(detections, truth, method):
    return lookalike.score(lookalike.link(detections, method=method), truth, radius=2).idf1
