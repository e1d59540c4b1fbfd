"""The viewer's size and response on a big run, in Chromium without a graphics card."""

import shutil
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from benchmarks.markdown import row, start_table
from lookalike.exporting import export

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Milliseconds from moving the slider until the frame is painted, for 20 moves.
STEPS = """async () => {
    const [slider, number] = ["frame", "frame-number"].map(id => document.getElementById(id));
    const times = [];
    for (let n = 1; n <= 20; n++) {
        const [start, before] = [performance.now(), number.value];
        slider.value = n;
        slider.dispatchEvent(new Event("input"));
        do await new Promise(requestAnimationFrame); while (number.value === before);
        await new Promise(requestAnimationFrame);
        times.push(performance.now() - start);
    }
    return times;
}"""


class Scene:
    """Noisy images of wandering discs, drawn on demand, and their tracks with a detector's scatter."""

    def __init__(self, objects, frames):
        random = np.random.default_rng(0)
        self.side = 16 * int(np.ceil(objects**0.5)) + 16
        grid = 16 * np.column_stack(np.divmod(np.arange(objects), self.side // 16 - 1)) + 16
        phase = np.arange(frames)[:, None, None] / 40 + grid[:, ::-1] / 150
        self.points = grid + 14 * np.sin(phase) + random.normal(0, 0.15, (frames, objects, 2))
        self.shape = (frames, self.side, self.side)
        rows = frames * objects
        self.tracks = pd.DataFrame(
            {
                "frame": np.repeat(np.arange(frames), objects),
                "x": self.points[..., 0].ravel(),
                "y": self.points[..., 1].ravel(),
                "major": random.normal(10.5, 0.3, rows),
                "minor": random.normal(9.5, 0.3, rows),
                "angle": random.uniform(-1.57, 1.57, rows),
                "track_id": np.tile(np.arange(objects), frames),
                "confidence": random.random(rows) ** 0.03,
            }
        )

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, frame):
        image = np.full(self.shape[1:], 60, np.float32)
        for centre in (16 * self.points[frame]).astype(int).tolist():
            cv2.circle(image, centre, 80, 170, -1, cv2.LINE_8, 4)
        noise = np.random.default_rng(frame).standard_normal(image.shape, np.float32)
        return (cv2.GaussianBlur(image, (0, 0), 1) + 15 * noise).clip(0, 255).astype(np.uint8)


def viewer(quick):
    start_table(
        "Viewer",
        "Noisy images of 10 px discs. Times are in headless Chromium, drawing without a graphics card.",
        ["objects", "frames", "page, MB", "seconds to open", "milliseconds a frame", "the page has"],
    )
    for objects, frames in [(500, 50)] if quick else [(500, 200), (5000, 1000)]:
        scene = Scene(objects, frames)
        with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
            path = Path(folder, "report.html")
            export(scene.tracks, path, images=scene)
            page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
            start = time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector("#frame-number:has-text('Frame')")
            opening, step = time.perf_counter() - start, np.median(page.evaluate(STEPS))
            says = page.locator("#viewer + .note + .note").inner_text().split(". ")[0].split(" has ")[-1]
            row(objects, frames, f"{path.stat().st_size / 1e6:.1f}", f"{opening:.1f}", round(step), says)
