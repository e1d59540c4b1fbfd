"""The linking methods by name."""

from typing import TypeAlias

from lookalike.errors import InputError
from lookalike.linking.auto import Adaptive
from lookalike.linking.contract import LinkMethod
from lookalike.linking.custom import Cost, Custom

Method: TypeAlias = str | LinkMethod | Cost

METHODS: dict[str, type[LinkMethod]] = {method.name: method for method in (Adaptive,)}


def resolve(method: Method) -> LinkMethod:
    if isinstance(method, LinkMethod):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    if isinstance(method, type) and issubclass(method, LinkMethod):
        return method()
    if callable(method):
        return Custom(method)
    raise InputError(f"There is no linking method {method!r}; choose from {', '.join(METHODS)}.")
