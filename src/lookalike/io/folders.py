"""Which files a path stands for, and in what order."""

import glob
import re
from pathlib import Path

from lookalike.errors import InputError
from lookalike.io import images, tiff, video

_STILLS = images.SUFFIXES | tiff.SUFFIXES


def list_files(path: Path) -> list[Path]:
    """The file itself, or the images of a folder or glob pattern in natural order."""
    path = path.expanduser()
    if path.is_file():
        return [path]
    if path.is_dir():
        with images.reading(path):
            found = list(path.iterdir())
    elif any(sign in str(path) for sign in "*?["):
        # The folder may be a real one with brackets in its name.
        folder = glob.escape(str(path.parent)) if path.parent.is_dir() else str(path.parent)
        found = [Path(name) for name in glob.glob(str(Path(folder, path.name)), recursive=True)]  # noqa: PTH207
        if not found:
            raise InputError(f"No file matches {path}; check the pattern.")
    else:
        raise InputError(f"{path} does not exist; check the path.")
    found = [file for file in found if not file.name.startswith(".") and not file.is_dir()]
    for suffixes in (_STILLS, video.SUFFIXES):
        if files := [file for file in found if file.suffix.lower() in suffixes]:
            return sorted(files, key=_natural_key)
    raise InputError(f"{path} holds no images; give a folder of PNG, JPEG or TIFF files, a stack or a video.")


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path.with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
