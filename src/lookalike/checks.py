"""Checks of numeric settings, with messages that name the cure."""

import math
from numbers import Integral, Real

from lookalike.errors import InputError


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float = math.inf,
    whole: bool = False,
) -> None:
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)
        if (above is None or number > above) and (least is None or number >= least) and number < below:
            return
    limits = [f"above {above:g}"] if above is not None else []
    limits += [f"of {least:g} or more"] if least is not None else []
    limits += [f"below {below:g}"] if below < math.inf else []
    raise InputError(
        f"{name} is {value!r}; give a {'whole' if whole else 'finite'} number {' and '.join(limits)}."
    )


def require_number(
    settings: object,
    name: str,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float = math.inf,
    whole: bool = False,
    optional: bool = False,
) -> None:
    """Check one field of a settings object. An `optional` one may be None."""
    value = getattr(settings, name)
    if value is not None or not optional:
        check_number(name, value, above=above, least=least, below=below, whole=whole)
