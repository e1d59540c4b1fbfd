"""The default linker, which learns how the objects move from the data itself."""

from dataclasses import dataclass
from typing import Any

from lookalike.errors import InputError
from lookalike.linking.auto.appearance import describes_looks
from lookalike.linking.auto.solve import solve
from lookalike.linking.contacts import carry_through_contacts
from lookalike.linking.contract import LinkMethod, Links, Sequence


@dataclass(frozen=True, kw_only=True)
class Adaptive(LinkMethod):
    """Settings of the default linker, `method="auto"`.

    Parameters
    ----------
    features : column names, optional
        Columns to use as evidence of identity, as far as they prove steady along tracks. By default,
        those whose names speak of size, shape or brightness; `()` uses positions alone.
    """

    name = "auto"
    features: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.features is not None:
            names = (self.features,) if isinstance(self.features, str) else tuple(self.features)
            object.__setattr__(self, "features", names)

    def _look_columns(self, names: list[str]) -> list[str]:
        if self.features is None:
            return [name for name in names if describes_looks(name)]
        for name in self.features:
            if name not in names:
                raise InputError(f"The feature {name!r} is no numeric column; there are: {', '.join(names)}.")
        return list(self.features)

    def _link(self, sequence: Sequence, memory: dict[str, Any]) -> Links:
        links = solve(sequence, memory)
        carry_through_contacts(sequence, links)
        return links
