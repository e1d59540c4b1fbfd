"""Lets long stages report progress without knowing who, if anyone, shows it."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

Display = Callable[[Iterable[Any], str, int | None], Iterable[Any]]
display: ContextVar[Display | None] = ContextVar("display", default=None)


def watched(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Pass `items` through the current display, if there is one."""
    show = display.get()
    return items if show is None else show(items, label, total)
