"""The default linker, which learns how the objects move from the data itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lookalike.errors import InputError
from lookalike.linking.contract import LinkMethod, Links, Sequence
from lookalike.linking.methods.adaptive.model.appearance import appearance_columns
from lookalike.linking.methods.adaptive.multiframe.warming import compile_last_steps
from lookalike.linking.methods.adaptive.outlier_frames import solve_around_outlier_frames
from lookalike.linking.postprocess.contacts import carry_through_contacts
from lookalike.tables import BOX_COLUMNS, QUALITY, SCORE


@dataclass(frozen=True, kw_only=True)
class Adaptive(LinkMethod):
    """Settings of the default linker, `method="auto"`.

    It predicts each step from the object's past and from its neighbours, and associates detections by
    loopy belief propagation. `method="adaptive"` names it too.

    Parameters
    ----------
    features : tuple of str, optional
        Columns to use as evidence of identity, as far as they prove steady along tracks. By default,
        those whose names speak of size, shape or brightness, and a long object's `angle`;
        `()` uses positions alone. The columns must be numeric, and their units do not matter.

    Examples
    --------
    >>> made = lookalike.simulate(count=50, frames=5)
    >>> tracks = lookalike.link(made.detections, method=lookalike.Adaptive(features=()))
    >>> "track_id" in tracks
    True
    """

    name = "auto"
    _ends_at_divisions = True
    _notices_count = True
    _compile_last_steps = staticmethod(compile_last_steps)
    features: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.features is not None:
            names = (self.features,) if isinstance(self.features, str) else tuple(self.features)
            object.__setattr__(self, "features", names)

    def _feature_columns(self, names: list[str]) -> list[str]:
        own = [SCORE] if {*BOX_COLUMNS, SCORE} <= set(names) and not {"major", "z"} & set(names) else []
        if self.features is None:
            return own + [QUALITY] * (QUALITY in names) + appearance_columns(names)
        for name in self.features:
            if name not in names:
                raise InputError(f"The feature {name!r} is no numeric column; there are: {', '.join(names)}.")
        return own + list(self.features)

    def _link(self, sequence: Sequence, memory: dict[str, Any]) -> Links:
        if sequence.holds_boxes:
            from lookalike.linking.methods.adaptive.boxes import link_boxes

            return link_boxes(sequence, memory)
        links = solve_around_outlier_frames(
            sequence if self.features is not None else _with_orientation(sequence), memory
        )
        carry_through_contacts(sequence, links)
        return links


def _with_orientation(sequence: Sequence) -> Sequence:
    """An angle wraps around, so it serves as two coordinates; and only where objects are long."""
    features = dict(sequence.features)
    angle = features.pop("angle", None)
    if (
        angle is not None
        and {"major", "minor"} <= features.keys()
        and (features["major"] > 1.6 * features["minor"]).mean() > 0.5
    ):
        angle = np.where(np.abs(angle) <= 2 * np.pi, angle, np.nan)  # Beyond that, it is not in radians.
        features |= {"axis cosine": np.cos(2 * angle), "axis sine": np.sin(2 * angle)}
    return replace(sequence, features=features)
