"""Draws the README's picture: `python -m benchmarks.picture`."""

from pathlib import Path

import numpy as np
from PIL import Image

import lookalike
from lookalike.report.overlay import overlay

made = lookalike.simulate("fibres", step=0.6)
image = made.images[20]
tracked = overlay(image, lookalike.track(made.images), frame=20, trail=3, size=1100)
plain = np.array(Image.fromarray(image).resize(tracked.shape[1::-1], Image.Resampling.BICUBIC).convert("RGB"))
split = tracked.shape[1] // 3
tracked[:, :split], tracked[:, split : split + 3] = plain[:, :split], 255
Image.fromarray(tracked[: tracked.shape[0] * 2 // 3]).save(
    Path(__file__).parents[1] / "docs/fibres.jpg", quality=85
)
