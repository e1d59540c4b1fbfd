"""Link frames as they arrive."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lookalike import tables
from lookalike.arrays import Bools, Floats, Ints
from lookalike.errors import InputError
from lookalike.linking.arrivals import checked_frame
from lookalike.linking.contract import Links, Sequence
from lookalike.linking.doubts import poorly_matched, warn_of
from lookalike.linking.options import Options
from lookalike.linking.registry import Method
from lookalike.linking.rows import fill_gaps, join_rows
from lookalike.linking.timing import clock_of, stamps_of
from lookalike.parallel import serial_blas

_LEAST_HISTORY, _MOST_HISTORY, _HISTORY_POINTS = 7, 20, 3000
_AIMED_DOUBT = 0.004


@dataclass
class _Frame:
    """One frame in the window, and what has been settled about its points."""

    number: float
    slot: int
    stamp: float  # NaN without a column `time`
    table: pd.DataFrame
    points: Floats
    features: dict[str, Floats]
    ids: Ints  # -1 while open, and for false alarms
    confidence: Floats
    continued: Bools  # whether the point's next point is settled
    fills: list[tuple[Ints, Floats, Floats]]  # ids, places and confidences of the rows to add


class Linker:
    """Link one frame at a time, as at the instrument. Memory does not grow with the number of frames.

    Parameters
    ----------
    method : str, settings object or callable
        The linker, as for `link`.
    delay : int
        How many later frames are seen before a frame's rows are final. More are more accurate.
    max_distance : float, optional
        No object moves further than this from one frame to the next, in the units of x and y after `scale`.
    max_gap : int, optional
        No track skips more frames than this.
    scale : one float per axis, optional
        The length of one unit along x, y and z, where they differ.

    Examples
    --------
    >>> made = lookalike.simulate(count=30, frames=5, step=0.05)
    >>> linker = lookalike.Linker()
    >>> parts = [linker.push(rows) for _, rows in made.detections.groupby("frame")]
    >>> tracks = pd.concat([*parts, linker.finish()], ignore_index=True)
    >>> lookalike.score(tracks, made.truth).idf1
    1.0
    """

    def __init__(
        self,
        *,
        method: Method = "auto",
        delay: int = 3,
        max_distance: float | None = None,
        max_gap: int | None = None,
        scale: Iterable[float] | None = None,
    ) -> None:
        if isinstance(delay, bool) or not isinstance(delay, int | np.integer) or delay < 0:
            raise InputError(f"delay is {delay!r}; give a whole number of frames from 0.")
        self._options, self._delay = Options(method, max_distance, max_gap, scale), int(delay)
        self._window: deque[_Frame] = deque()
        self._memory: dict[str, Any] = {}
        self._linked: tuple[Sequence, Links] | None = None
        self._pushed = self._emitted = self._next_id = 0
        self._axes: list[str] | None = None
        self._no_rows = _without_rows(pd.DataFrame({tables.FRAME: [0], "x": [0.0], "y": [0.0]}))
        self._finished = False

    def push(self, detections: pd.DataFrame | ArrayLike, *, frame: float | None = None) -> pd.DataFrame:
        """Add the next frame.

        Parameters
        ----------
        detections : DataFrame, or array of shape (n, 2) or (n, 3)
            The x, y and, in 3D, z of one frame's objects, in the same unit for all frames. It may be empty.
        frame : float, optional
            The frame's number. By default it is the table's, or else the last one plus 1.

        Returns
        -------
        DataFrame
            The rows that have become final, with the columns of `link`. They lag by `delay` frames.

        Examples
        --------
        >>> linker, points = lookalike.Linker(delay=1), np.array([[0, 0], [20, 0], [0, 20]])
        >>> len(linker.push(points))
        0
        >>> linker.push(points + 1)["frame"].tolist()
        [0, 0, 0]
        """
        if self._finished:
            raise InputError("This Linker has finished; make a new one for more frames.")
        newest = self._admit(detections, frame)
        self._window.append(newest)
        self._pushed += 1
        if len(newest.points):
            self._forget_old_frames()
            self._link_window()
        rows = self._emit(self._pushed - self._delay)
        while len(self._window) > self._delay + _MOST_HISTORY + (self._options.max_gap or 0):
            self._window.popleft()
        return rows

    def finish(self) -> pd.DataFrame:
        """End the sequence. No frame can be pushed after this.

        Returns
        -------
        DataFrame
            The rows that were still waiting for later frames, with the columns of `link`.

        Examples
        --------
        >>> linker, points = lookalike.Linker(), np.array([[0, 0], [20, 0], [40, 0]])
        >>> early = [linker.push(points + shift) for shift in range(3)]
        >>> linker.finish()["track_id"].tolist()
        [0, 1, 2, 0, 1, 2, 0, 1, 2]
        """
        self._finished = True
        return self._emit(self._pushed)

    @property
    def suggested_step(self) -> float | None:
        """How far to move on to the next frame, in the units of `frame`; None until two have been linked.

        It grows by up to half while the newest links are beyond doubt, and shrinks when they are not.

        Examples
        --------
        >>> made = lookalike.simulate(count=30, frames=5, step=0.05)
        >>> linker = lookalike.Linker()
        >>> parts = [linker.push(rows) for _, rows in made.detections.groupby("frame")]
        >>> linker.suggested_step
        1.5
        """
        if self._linked is None:
            return None
        sequence, links = self._linked
        frame, newest = sequence.frame, len(sequence.times) - 1
        arriving = (links.target >= 0) & (frame[links.target] == newest) & (frame == newest - 1)
        doubt = ((1 - links.confidence[arriving]).sum() + 1e-4) / (arriving.sum() + 1e-4)
        if poorly_matched(sequence, links)[-1]:
            doubt = 1.0
        factor = np.clip((_AIMED_DOUBT / doubt) ** 0.3, 0.5, 1.5)
        return float(factor * (sequence.times[-1] - sequence.times[-2]))

    def _admit(self, detections: pd.DataFrame | ArrayLike, number: float | None) -> _Frame:
        last = self._window[-1].number if self._window else None
        table, number = checked_frame(detections, number, last, self._axes)
        count = len(table)
        points = self._options.scaled(tables.frames_and_points(table)[1]) if count else np.zeros((0, 3))
        features = self._options.features(table) if count else {}
        if count and self._axes is None:
            self._axes, self._no_rows = tables.axes_of(table), _without_rows(table)
        unset = np.full(count, -1), np.full(count, np.nan), np.zeros(count, bool)
        stamps = stamps_of(table, np.arange(count), np.array([0, count]))
        stamp = np.nan if stamps is None else stamps[0]
        return _Frame(number, self._pushed, stamp, table, points, features, *unset, [])

    def _forget_old_frames(self) -> None:
        least = self._delay + max(_LEAST_HISTORY, (self._options.max_gap or 0) + 3)
        while len(self._window) > least and sum(len(each.points) for each in self._window) > _HISTORY_POINTS:
            self._window.popleft()

    def _link_window(self) -> None:
        filled = [each for each in self._window if len(each.points)]
        if len(filled) < 2:
            self._linked, self._memory = None, {}
            return
        shared = [name for name in filled[-1].features if all(name in each.features for each in filled)]
        numbers = np.array([each.number for each in filled])
        sequence = Sequence(
            np.concatenate([each.points for each in filled]),
            len(self._axes or ()),
            np.cumsum([0] + [len(each.points) for each in filled]),
            numbers,
            np.array([each.slot for each in filled]),
            {name: np.concatenate([each.features[name] for each in filled]) for name in shared},
            self._options.max_distance,
            self._options.max_gap,
            clock_of(numbers, np.array([each.stamp for each in filled])),
        )
        with serial_blas():
            self._linked = sequence, self._options.method._link(sequence, self._memory)

    def _at(self, slot: int) -> _Frame:
        return self._window[slot - self._window[0].slot]

    def _settle_links_over(self, slot: int) -> None:
        """Fix the links that leave a final frame and reach or skip this one."""
        assert self._linked is not None
        sequence, links = self._linked
        slots = sequence.slots[sequence.frame]
        within = np.arange(len(slots)) - sequence.starts[sequence.frame]
        sources = np.flatnonzero((slots < slot) & (links.target >= 0) & (slots[links.target] >= slot))
        sources = sources[slots[sources] >= self._window[0].slot]
        kinds = slots[sources] * self._pushed + slots[links.target[sources]]
        for kind in np.unique(kinds).tolist():
            early, late = (self._at(end) for end in divmod(kind, self._pushed))
            group = sources[kinds == kind]
            here, there = within[group], within[links.target[group]]
            free = (early.ids[here] >= 0) & ~early.continued[here] & (late.ids[there] < 0)
            group, here, there = group[free], here[free], there[free]
            early.continued[here] = True
            late.ids[there], late.confidence[there] = early.ids[here], links.confidence[group]
            if late.slot > slot and len(group):
                numbers = np.array([each.number for each in self._window])
                fills = fill_gaps(sequence, links, group, numbers, self._window[0].slot)
                for skipped in range(slot, late.slot):
                    places = fills.points[fills.slot == skipped]
                    self._at(skipped).fills.append((early.ids[here], places, links.confidence[group]))

    def _final_rows(self, slot: int) -> pd.DataFrame:
        current = self._at(slot)
        false = np.zeros(len(current.points), bool)
        if self._linked is not None:
            sequence, links = self._linked
            self._settle_links_over(slot)
            index = np.searchsorted(sequence.slots, slot)
            if len(false):
                false = links.false_alarm[sequence.starts[index] : sequence.starts[index + 1]]
                if index and poorly_matched(sequence, links)[index - 1]:
                    warn_of([sequence.times[index - 1 : index + 1].tolist()])
        new = np.flatnonzero((current.ids < 0) & ~false)
        current.ids[new[np.lexsort(current.points[new].T[::-1])]] = self._next_id + np.arange(len(new))
        self._next_id += len(new)
        fills = current.fills or [(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros(0))]
        ids, places, confidence = map(np.concatenate, zip(*fills, strict=True))
        places[:, :3] /= self._options.factors(len(self._axes)) if self._axes else 1
        stamped = [(each.number, each.stamp) for each in self._window if np.isfinite(each.stamp)]
        return join_rows(
            current.table if len(false) else self._no_rows.iloc[:, :-3],
            np.append(np.arange(len(false)), np.full(len(ids), -1)),
            np.full(len(ids), current.number),
            places,
            np.append(current.ids, ids),
            np.append(current.confidence, confidence),
            np.full(len(ids), np.interp(current.number, *np.transpose(stamped))) if stamped else None,
        )

    def _emit(self, stop: int) -> pd.DataFrame:
        parts = [self._final_rows(slot) for slot in range(self._emitted, stop)]
        self._emitted = max(stop, self._emitted)
        parts = [part for part in parts if len(part)] or [self._no_rows.copy()]
        return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _without_rows(table: pd.DataFrame) -> pd.DataFrame:
    none = np.zeros(0, np.int64)
    return join_rows(table, none, none, np.zeros((0, 3)), none, np.zeros(0))
