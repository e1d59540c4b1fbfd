"""Checks that the settings of several methods share."""

from collections.abc import Iterable

from lookalike.errors import InputError

SIGNS = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}
_SMALLEST_DIAMETER = 2


def polarity_of(sign: int) -> str:
    return "bright" if sign > 0 else "dark"


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if value not in tuple(choices):
        raise InputError(f"There is no {name} {value!r}; choose from {', '.join(choices)}.")


def check_diameter(diameter: float | None, shape: tuple[int, ...]) -> None:
    if diameter is not None and not _SMALLEST_DIAMETER <= diameter <= max(shape):
        raise InputError(
            f"The diameter is {diameter:g}; give it in pixels, from {_SMALLEST_DIAMETER} up to the "
            f"size of the image ({max(shape)})."
        )
