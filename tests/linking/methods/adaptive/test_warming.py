import lookalike
from lookalike.linking.methods.adaptive.multiframe.propagation import propagate, tally
from lookalike.linking.methods.adaptive.multiframe.warming import compile_last_steps


def test_compiling_ahead_serves_the_types_of_a_real_run():
    made = lookalike.simulate(count=100, frames=8, misses=0.1)
    lookalike.link(made.detections)
    before = [list(kernel.signatures) for kernel in (propagate, tally)]
    compile_last_steps()
    assert [kernel.signatures for kernel in (propagate, tally)] == before
