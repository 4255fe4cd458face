"""Redraws the README's picture of the replay page. Run it with `.ci/browser --picture`."""

from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from pages import ROOT, chromium, make, walk_through

# The step at which both parties vote for the meeting point that they share.
STEP = 24


def main() -> None:
    with TemporaryDirectory() as folder, chromium() as browser:
        page = browser.new_page(viewport={"width": 1060, "height": 620})
        page.goto(f"{make(walk_through(), Path(folder) / 'replay.html').as_uri()}#{STEP}")
        picture = Image.open(BytesIO(page.screenshot(full_page=True))).convert("RGB")
    picture.quantize(64, Image.Quantize.FASTOCTREE).save(ROOT / "docs" / "img" / "replay.png", optimize=True)


if __name__ == "__main__":
    main()
