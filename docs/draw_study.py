"""Draws the picture in guide/simulation.md: five panels of `clce study --views 194`."""

from pathlib import Path

from PIL import Image

from clce import _study
from clce._plots import comparison_figure

OUTPUT = Path(__file__).parent / "images" / "study.png"
SHOWN = ("fbp", "refine", "completion", "iterative")
BODY = slice(80, 432)


def main() -> None:
    subject = _study.scan_phantom(None, None)
    _, *sparse = _study.compare(subject, [194], None, lambda done, total: None)
    panels = {
        f"{_study.METHODS[result.method]}, {result.psnr:.1f} dB": result.image[BODY]
        for result in sparse
        if result.method in SHOWN
    }
    best = _study.best_fbp(subject, None)
    panels[f"best FBP of all views, {best.psnr:.1f} dB"] = best.image[BODY]
    title = "The chest phantom from 194 of 1164 views, without noise"
    comparison_figure(subject.image[BODY], [panels], title=title).savefig(OUTPUT)
    picture = Image.open(OUTPUT).convert("RGB")
    picture.thumbnail((1200, 1200))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
