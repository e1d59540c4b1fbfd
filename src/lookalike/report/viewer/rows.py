"""What the viewer knows of each row."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from lookalike import tables
from lookalike.arrays import Floats, Ints
from lookalike.calibration import linking_scale
from lookalike.linking.rows import REJOINED

_SURE = 0.995


class Rows:
    """By track, then by frame. Rows of no track come first, with a `track` of -1."""

    def __init__(self, tracks: pd.DataFrame, diameter: float | None) -> None:
        frames, points = tables.frames_and_points(tracks, "tracks")
        names = tables.identities(tracks, "tracks")
        track, found = pd.factorize(names, sort=pd.api.types.is_numeric_dtype(names))
        order = np.lexsort((frames, track))
        self.frames = tables.all_frames(tracks, frames)
        self.slot: Ints = np.searchsorted(self.frames, frames[order])
        self.track, self.points = track[order], points[order]
        self.names = [str(name).removesuffix(".0") for name in found.tolist()]
        self.filled = tables.interpolated_rows(tracks)[order]
        self.confidence = tables.numeric_column(tracks, tables.CONFIDENCE)[order]
        flags = (
            tracks[[REJOINED]].set_axis([tables.INTERPOLATED], axis=1) if REJOINED in tracks else tracks[[]]
        )
        self.rejoined = tables.interpolated_rows(flags)[order]
        self.follows = np.append(False, np.diff(self.track) == 0)[: len(order)] & (self.track >= 0)
        self.z_scale = (linking_scale(tracks) or (1.0,))[-1] if "z" in tracks.columns else 1.0
        self.boxes = tables.has_boxes(tracks) and not diameter
        self.shapes = self._completed(_shapes(tracks, self.boxes, diameter)[order])
        self.diameter = float(np.median(np.sqrt(self.shapes[:, :2].prod(axis=1)))) if len(order) else 8.0

    def doubts(self, count: int) -> Ints:
        """The least certain links, as the rows of the detections at their two ends.

        Joins that only the number of objects called for come first, since each may swap two identities.
        """
        seen = np.flatnonzero(~self.filled & (self.track >= 0))
        links: Ints = np.column_stack([seen[:-1], seen[1:]])[np.diff(self.track[seen]) == 0]
        links = links[self.confidence[links[:, 1]] < _SURE]
        return links[np.lexsort((self.confidence[links[:, 1]], ~self.rejoined[links[:, 1]]))[:count]]

    def trail(self) -> int:
        """Frames in which a typical object moves about two diameters: longer trails tangle."""
        steps = np.hypot(*np.diff(self.points[:, :2], axis=0).T)[self.follows[1:]]
        return int(np.clip(2.5 * self.diameter / max(np.median(steps), 1e-9), 2, 30)) if len(steps) else 2

    def _completed(self, shapes: Floats) -> Floats:
        """A row with no size takes that of the row before it, or else the usual one."""
        known = (shapes[:, 0] > 0) & (shapes[:, 1] > 0)
        if not known.any():
            return np.tile([side := self._size_of_a_dot(), side, 0], (len(shapes), 1))
        usual = [*np.median(shapes[known, :2], axis=0), 0]
        source = np.maximum.accumulate(np.where(known | ~self.follows, np.arange(len(known)), 0))
        return np.where(known[source, None], np.nan_to_num(shapes[source]), usual)

    def _size_of_a_dot(self) -> float:
        """In the table's own unit, whatever that is."""
        crowd = self.points[self.slot == np.bincount(self.slot, minlength=1).argmax(), :2]
        extent = float(np.ptp(self.points[:, :2], axis=0).max()) if len(crowd) else 0
        spacing = np.median(cKDTree(crowd).query(crowd, k=2)[0][:, 1]) if len(crowd) > 1 else np.inf
        return float(min(0.6 * spacing, extent / 50)) or extent / 200 or 8.0


def _shapes(tracks: pd.DataFrame, boxes: bool, diameter: float | None) -> Floats:
    """Two full lengths and an angle."""
    if diameter:
        return np.tile([diameter, diameter, 0.0], (len(tracks), 1))
    names = ("width", "height") if boxes else ("major", "minor")
    shapes = np.column_stack([tables.numeric_column(tracks, name) for name in (*names, "angle")])
    round_ones = np.isnan(shapes[:, :2]).any(axis=1)
    shapes[round_ones] = tables.section_widths(tracks)[round_ones, None] * [1, 1, 0]
    return shapes * [1, 1, not boxes]
