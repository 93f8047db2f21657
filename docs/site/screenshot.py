"""Renew the README's picture from a full run: python docs/site/screenshot.py [index.html]."""

import io
import shutil
import sys
from pathlib import Path

from pages import ROOT
from PIL import Image
from playwright.sync_api import sync_playwright

front_page = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "results/report/index.html"
chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
if not front_page.is_file() or not chromium:
    sys.exit(f"This needs Chromium, and the report {front_page}, which 'make' writes.")

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=chromium)
    page = browser.new_page(viewport={"width": 1240, "height": 900}, device_scale_factor=1.25)
    page.goto(front_page.resolve().as_uri())
    fifth_paper = page.locator("tbody tr").nth(4).bounding_box()
    assert fifth_paper
    height = fifth_paper["y"] + fifth_paper["height"] + 1
    taken = page.screenshot(clip={"x": 0, "y": 0, "width": 1240, "height": height})
picture = Image.open(io.BytesIO(taken)).convert("RGB")
# A palette makes the file a third of the size.
picture.quantize(128, Image.Quantize.FASTOCTREE).save(
    ROOT / "docs/images/report.png", optimize=True
)
