import subprocess
import sys

import pytest

from lookalike.parallel import beside, run_all


@pytest.fixture(autouse=True, params=["1", "2"])
def workers(request, monkeypatch):
    monkeypatch.setenv("LOOKALIKE_WORKERS", request.param)


def test_work_beside_a_block_is_done_when_the_block_ends():
    with beside(lambda: sum(range(1_000_000))) as done:
        pass
    assert done == [499_999_500_000]


def test_an_error_beside_a_block_is_raised():
    with pytest.raises(ZeroDivisionError), beside(lambda: 1 / 0):
        pass


def test_jobs_within_jobs_finish_in_order():
    def leaves(depth, number=0):
        if not depth:
            return [number]
        parts = run_all(lambda digit: leaves(depth - 1, 4 * number + digit), [0, 1, 2, 3])
        return [leaf for part in parts for leaf in part]

    assert leaves(5) == list(range(4**5))


def test_an_error_in_any_job_is_raised():
    with pytest.raises(ZeroDivisionError):
        run_all(lambda number: 1 / number, [3, 2, 1, 0])


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks its worker processes.")
def test_a_forked_process_can_run_jobs_too():
    program = """
import multiprocessing
from lookalike.parallel import run_all
def total(count):
    return sum(run_all(abs, list(range(count))))
total(9)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(total, [5]))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60).strip() == "10"
