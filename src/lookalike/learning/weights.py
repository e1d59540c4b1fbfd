"""A trained network as plain arrays, so that opening one never runs code. Needs no PyTorch."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from lookalike.arrays import Array
from lookalike.errors import InputError
from lookalike.io.output import Output

FORMAT = 1
SHIPPED = Path(__file__).with_name("shipped")
_KIND, _FACT, _ARRAY = "lookalike ", "fact/", "array/"


@dataclass(frozen=True, eq=False, repr=False)
class NetworkModel:
    """Made by `lookalike.train`. Pass it as the `model` of its method, or `save` it."""

    method: str
    _arrays: dict[str, Array]
    _facts: dict[str, float]

    def __repr__(self) -> str:
        return f"NetworkModel({self.method}, {sum(array.size for array in self._arrays.values())} weights)"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive of plain arrays."""
        content: dict[str, Any] = {"kind": _KIND + self.method, "format": FORMAT}
        content |= {_FACT + name: value for name, value in self._facts.items()}
        content |= {_ARRAY + name: array for name, array in self._arrays.items()}

        def write(draft: Path) -> None:
            with draft.open("wb") as file:
                np.savez_compressed(file, **content)

        with Output([Path(path)]) as files:
            files.write(Path(path), write)


def model_for(method: str, given: object) -> NetworkModel:
    """The model that a method's setting stands for: a model, its path, or None for the one that ships."""
    if given is None:
        given = SHIPPED / f"{method}.npz"
    if not isinstance(given, NetworkModel | str | os.PathLike):
        raise InputError(f"The model is a {type(given).__name__}; give a path or the result of train.")
    model = given if isinstance(given, NetworkModel) else _load(Path(given).expanduser())
    if model.method != method:
        raise InputError(
            f"The model is for the method {model.method}, not {method}; train one with --method {method}."
        )
    return model


def _load(path: Path) -> NetworkModel:
    if not path.is_file():
        raise InputError(f"There is no model {path}; check the path, or make one with lookalike train.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            content = dict(archive)
        kind, version = str(content["kind"]), int(content["format"])
        facts = {name[len(_FACT) :]: float(content[name]) for name in content if name.startswith(_FACT)}
        arrays = {name[len(_ARRAY) :]: content[name] for name in content if name.startswith(_ARRAY)}
        sound = all(
            np.isfinite(values).all() for values in (*arrays.values(), np.array(list(facts.values())))
        )
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError, zlib.error):
        sound = False
    if not sound or not kind.startswith(_KIND):
        raise InputError(f"{path} is damaged, or no model made by lookalike train; train it again.")
    if version > FORMAT:
        raise InputError(f"{path} was made by a later release of lookalike; upgrade to use it.")
    return NetworkModel(kind.removeprefix(_KIND), arrays, facts)
