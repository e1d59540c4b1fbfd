"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any

from lookalike.errors import InputError


def library(module: str, purpose: object) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which could not be loaded ({error}). "
            'Install the extra `formats`: in lookalike\'s source folder, run pip install ".[formats]"'
        ) from None
