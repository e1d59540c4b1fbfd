"""The viewer: tracks over their images and in 3D, as one section of a page that needs no other file."""

import json
import warnings
from base64 import b64encode
from importlib.resources import files

import numpy as np
import pandas as pd

from lookalike.errors import LookalikeWarning
from lookalike.io.images.belonging import first_number, misfit
from lookalike.io.images.frames import Frames
from lookalike.report.html import Section, note
from lookalike.report.viewer.packing import Packed, pack
from lookalike.report.viewer.pictures import Pictures, take_pictures
from lookalike.report.viewer.rows import Rows

# Base64 adds a third, which leaves 2 MB of a page of 30 MB for plots and text.
_MOST_BYTES = 21_000_000
_SCRIPTS = ("data.js", "colours.js", "plane.js", "space.js", "marks.js", "controls.js")


def viewer_section(tracks: pd.DataFrame, frames: Frames | None, diameter: float | None = None) -> Section:
    rows = Rows(tracks, diameter)
    if not len(rows.frames):
        return Section("Tracks", note("There is nothing to show."))
    packed = pack(rows)
    first = first_number(frames, rows.frames) if frames else 0
    fault = frames and misfit(frames, rows.frames - first, rows.points)
    if fault:
        warnings.warn(f"The viewer shows no images. {fault}", LookalikeWarning, stacklevel=2)
    pictures = (
        None
        if fault or frames is None
        else take_pictures(frames, rows, packed, _MOST_BYTES - len(packed.data))
    )
    slots = np.searchsorted(packed.slots, pictures.slots).tolist() if pictures else []
    # Base64 needs no escaping, so these megabytes bypass the JSON encoder.
    jpegs = ", ".join(f'"{b64encode(jpeg).decode()}"' for jpeg in pictures.jpegs) if pictures else ""
    images = f'{{"area": {json.dumps(pictures and pictures.area)}, "slots": {slots}, "jpegs": [{jpegs}]}}'
    remarks = [_what_is_shown(rows, packed, pictures), fault or "", "The first image is frame 1." * first]
    remarks.append("The images are maximum projections." * bool(frames and frames.has_depth))
    folder = files(__name__)
    markup, style, *scripts = (
        (folder / name).read_text("utf-8") for name in ("viewer.html", "viewer.css", *_SCRIPTS)
    )
    # Users' text is inside the compressed rows, so none of it can end a script element.
    return Section(
        "Tracks",
        f"<style>{style}</style>{markup}{note(' '.join(remarks).strip())}"
        f'<script type="text/plain" id="packed-rows">{b64encode(packed.data).decode()}</script>'
        f'<script type="application/json" id="pictures">{images}</script>'
        f'<script type="module">{"".join(scripts)}</script>',
    )


def _what_is_shown(rows: Rows, packed: Packed, pictures: Pictures | None) -> str:
    total, thinned = len(rows.frames), []
    if len(packed.slots) < total:
        thinned.append(f"positions in {len(packed.slots):,} of the {total:,} frames")
    if packed.track_step > 1:
        thinned.append(f"one object in {packed.track_step}")
    if pictures and len(pictures.slots) < total:
        thinned.append(f"images of {len(pictures.slots):,} of the {total:,} frames")
    if pictures and pictures.zoom < 1:
        thinned.append(f"images at {pictures.zoom:.0%} of their size")
    if not thinned:
        return "Every frame and every object is shown."
    return (
        f"Thinned to keep this page small: it has {'; '.join(thinned)}. The table of tracks is complete. "
        "To see a stretch in full, track it alone with --frames and --crop."
    )
