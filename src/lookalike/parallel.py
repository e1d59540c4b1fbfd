"""Ordered work on all cores. Kernels release the GIL, so threads are enough."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import takewhile
from threading import Event, Lock
from typing import Any, TypeVar

from lookalike.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def worker_count() -> int:
    """The cores this process may use, unless LOOKALIKE_WORKERS gives another number."""
    given = os.environ.get("LOOKALIKE_WORKERS", "").strip()
    if not given:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"LOOKALIKE_WORKERS is {given!r}; set it to a whole number of 1 or more.")
    return int(given)


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on threads. Reads only a few items ahead, so that a stream stays a stream."""
    workers = worker_count()
    if workers == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _helpers(process: int, workers: int) -> ThreadPoolExecutor:
    """Starting a thread takes longer than many a job, so they are kept. A forked process needs its own."""
    return ThreadPoolExecutor(2 * workers, "lookalike")


def run_all(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    """The calling thread works too, since a short job may be over before another thread has woken."""
    waiting, results = deque(enumerate(items)), dict[int, Result]()

    def work() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()  # After an error, nothing more is started.

    workers = worker_count()
    others = [_helpers(os.getpid(), workers).submit(work) for _ in range(min(workers, len(items)) - 1)]
    try:
        work()
    finally:
        # Nobody waits for a helper that has not begun, so jobs within jobs cannot block each other.
        others = [other for other in others if not other.cancel()]
        wait(others)
    for other in others:
        other.result()
    return [results[index] for index in range(len(items))]


@contextmanager
def beside(work: Callable[[], Result]) -> Iterator[list[Result]]:
    """Do this on another core while the block runs. After the block, the yielded list holds its result."""
    results: list[Result] = []
    with ThreadPoolExecutor(1) as pool:
        finish = work if worker_count() == 1 else pool.submit(work).result
        yield results
        results.append(finish())


@contextmanager
def in_background(work: Callable[[Item], object], items: Iterable[Item]) -> Iterator[None]:
    """Work that only saves time later. It ends with the block, or at an error, left for the caller."""
    ended = Event()
    with ThreadPoolExecutor(1) as pool:
        if worker_count() > 1:
            pool.submit(deque, map(work, takewhile(lambda _: not ended.is_set(), items)), 0)
        try:
            yield
        finally:
            ended.set()


def in_parts(work: Callable[[slice], object], count: int, *, least: int) -> None:
    """Split `range(count)` among the workers, in parts of at least `least`."""
    parts = max(min(worker_count(), count // max(least, 1)), 1)
    run_all(work, [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)])


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    return ThreadpoolController()


_blas_lock = Lock()
_blas_limits: list[Any] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep NumPy's matrix products on one thread, since its idle ones spin and take our workers' cores.

    The limit holds for the whole process, so the last caller to leave restores what the first one found.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()
