"""Make the README's picture from the demo's report: ``python scripts/picture.py [out/demo/report.html]``."""

import io
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from browser import opened  # noqa: E402


def main(report: Path) -> None:
    with opened(report, width=1440, height=1300) as page:
        last = page.locator(".iv .plot").nth(5)
        last.locator(".legend").wait_for()
        box = last.bounding_box()
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": 1440, "height": box["y"] + box["height"] + 8})
    picture = ROOT / "docs/fit.png"
    picture.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        picture, optimize=True
    )
    print(f"{picture}: {picture.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "out/demo/report.html")
