"""Compile the linker's last steps without those before them, so that two processes can share the work."""

import numpy as np

from lookalike.geometry.assignment import assign
from lookalike.linking.methods.adaptive.multiframe.graph import Unsettled, new_graph
from lookalike.linking.methods.adaptive.multiframe.potentials import Potentials
from lookalike.linking.methods.adaptive.multiframe.propagation import first_messages, propagate, tally
from lookalike.linking.methods.adaptive.multiframe.rates import Outcomes, Rates


def compile_last_steps() -> None:
    """Run them on two points with one candidate link."""
    points, both = np.arange(2), np.ones(2, bool)
    graph, unsettled = new_graph(2, points[:1], points[1:], np.ones(1)), Unsettled(both, both, points)
    potentials = Potentials(points, np.ones(1, np.float32), points[1:])
    rates = Rates(np.ones(2), np.ones(2), np.ones(2), np.ones((2, 2)))
    messages = first_messages(graph, unsettled)
    false, started, ended, evidence = np.zeros((4, 2))
    outcomes = Outcomes(false, started, ended, evidence, np.zeros((2, 2)), points.copy(), points.copy())
    propagate(graph, potentials, rates, unsettled, messages, 1)
    tally(graph, potentials, rates, points, messages, outcomes, True)
    assign(graph.source, graph.target, np.ones(1))
