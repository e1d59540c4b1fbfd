"""Ordered work on a Dask cluster, in place of local threads."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

from lookalike import __version__
from lookalike.errors import InputError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_PATIENCE = 10  # seconds


def _itself(shared: Shared) -> Shared:
    return shared


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Result]:
        """`work(shared, item)` for each item, in order, with only a few under way.

        All data travels inside the tasks, so the scheduler can redo whatever a dead worker held.
        """
        pending: deque[Any] = deque()
        common, room = self._submit(_itself, shared), 0
        for count, item in enumerate(items):
            if count % 16 == 0:  # Workers come and go.
                room = 2 * sum(self._client.nthreads().values()) + 1
            pending.append(self._submit(work, common, item))
            while len(pending) > room:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, pure=False)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise ChildProcessError(
                "One task made several workers die; give the workers more memory."
            ) from None
        except CancelledError:
            raise ConnectionError(
                "The Dask scheduler went away; start it again and repeat the run."
            ) from None


@contextmanager
def connected(address: str | None) -> Iterator[Cluster | None]:
    """Yields None if there is no address."""
    if address is None:
        yield None
        return
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler is {address!r}; give the address that `dask scheduler` prints.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}; give the address that `dask scheduler` prints."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("lookalike").info("Waiting for a worker: dask worker %s", address)
            client.wait_for_workers(1)
        for worker, theirs in client.run(version, "lookalike", on_error="return").items():
            if theirs != __version__:
                raise InputError(f"The worker {worker} lacks lookalike {__version__}; install it there.")
        yield Cluster(client)
