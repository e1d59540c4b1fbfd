"""Draws the viewer's screenshots: `python -m benchmarks.viewer_picture`."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import lookalike
from benchmarks.viewer import QUIET
from lookalike.exporting import export

made = lookalike.simulate("fibres", step=0.6)
images = list(made.images)
with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    export(lookalike.track(images), Path(folder, "report.html"), images=images)
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    page = browser.new_page(viewport={"width": 1280, "height": 830}, reduced_motion="reduce")
    page.goto(Path(folder, "report.html").as_uri())
    page.wait_for_selector("#frame-number:has-text('Frame')")
    page.locator("#plane").click()
    for button in ("#zoom-in", "#zoom-in", "#forward"):
        page.click(button)
    shots = [page.locator("#viewer").screenshot()]
    page.click("#fit")
    page.locator("#plane").press("Escape")
    page.select_option("#colour", "direction")
    page.click("#show-space")
    shots.append(page.locator("#viewer .stage").screenshot())
for name, shot in zip(("viewer", "viewer-3d"), shots, strict=True):
    Image.open(io.BytesIO(shot)).convert("RGB").save(
        Path(__file__).parents[1] / f"docs/{name}.jpg", quality=88
    )
