"""The pictures in the docs: what `make demo` draws, and the top of its report."""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from motemap.workflows.locate import locate
from motemap.workflows.report import write_report
from publish import ROOT

IMAGES = ROOT / "docs" / "images"
OFFLINE = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def photograph(report: Path, picture: Path) -> None:
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise SystemExit("the picture of the report needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 958})
        page.set_default_timeout(180_000)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.screenshot(path=picture)
    with Image.open(picture) as image:
        image.quantize(256, dither=Image.Dither.NONE).save(picture, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        run = locate("ceiling", out=out)
        shutil.copyfile(run.folder / "map.png", IMAGES / "demo.png")
        photograph(write_report(run), IMAGES / "report.png")
