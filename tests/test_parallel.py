import pytest

from lookalike.parallel import beside


@pytest.fixture(autouse=True, params=["1", "2"])
def workers(request, monkeypatch):
    monkeypatch.setenv("LOOKALIKE_WORKERS", request.param)


def test_work_beside_a_block_is_done_when_the_block_ends():
    done = []
    with beside(lambda: done.append(sum(range(1_000_000)))):
        pass
    assert done == [499_999_500_000]


def test_an_error_beside_a_block_is_raised():
    with pytest.raises(ZeroDivisionError), beside(lambda: 1 / 0):
        pass
