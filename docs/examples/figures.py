"""Redraw docs/figures: run the bundled examples, and take the figures that `make papers` left.

Arguments name some examples, `s40rts`, `dispersion` or `papers`.
"""

import os
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import tomo

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data")))
OUT, FIGURES = ROOT / "out", ROOT / "docs" / "figures"
#: The figures of each example's report that the manual shows, one above another.
EXAMPLES = {
    "love150": ["maps"],
    "appraisal": ["experiment-1", "experiment-2", "resolution", "uncertainty"],
    "barmin": ["maps"],
    "australia": ["maps"],
    "alps": ["maps"],
    "taipei": ["maps", "dispersion"],
    "taipei-depth": ["velocity", "fit-by-period"],
    "himalaya-depth": ["velocity-vsv"],
    "greenland": ["maps"],
    "mantle": ["slices"],
    "mantle-checker": ["experiment-1"],
    "upper-mantle": ["slices"],
    "whole-mantle": ["slices"],
    "two-speeds": ["speed-ratio"],
    "multiband": ["kernels"],
    "tasmania": ["slices"],
}
WIDTH = 1100


def keep(name: str, *files: Path) -> None:
    """Stack images at the manual's width. A palette keeps the repository small."""
    images = [Image.open(file) for file in files]
    images = [each.resize((WIDTH, each.height * WIDTH // each.width)) for each in images]
    sheet, top = Image.new("RGB", (WIDTH, sum(each.height for each in images))), 0
    for image in images:
        sheet.paste(image, (0, top))
        top += image.height
    sheet = sheet.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    sheet.save(FIGURES / f"{name}.png", optimize=True)


def example(name: str) -> None:
    tomo.run(ROOT / "configs" / f"{name}.yaml", OUT / name)
    keep(name, *(OUT / name / "figures" / f"{each}.png" for each in EXAMPLES[name]))


def s40rts() -> None:
    """Ritsema's delays against what S40RTS predicts along rays."""
    changes = ["basis.size=2", "operators={ray: body-ray}"]
    model = DATA / "body/models3d/S40RTS.sph"
    rows = tomo.predict(ROOT / "configs/mantle.yaml", model, overrides=changes)
    phases = [Path(file).name.split(".")[1] for file in rows.index.get_level_values("file")]
    by_phase = rows.assign(phase=phases).groupby("phase")
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for axes, (phase, some) in zip(figure.subplots(1, 3), by_phase, strict=True):
        predicted, delay = some["predicted_ray"], some["delay"]
        axes.hexbin(predicted, delay, extent=(-20, 20, -20, 20), bins="log", cmap="Blues")
        axes.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axes.set_title(f"{phase}: {len(some):,} rows, r = {predicted.corr(delay):.3f}")
        axes.set(xlabel="S40RTS predicts (s)", ylabel="measured (s)", aspect="equal")
    figure.savefig(OUT / "s40rts.png")
    keep("s40rts", OUT / "s40rts.png")


def dispersion() -> None:
    periods, figure = "20,30,40,60,80,100,150,200", OUT / "dispersion.png"
    command = ["-m", "tomo", "dispersion", "--periods", periods, "--output", str(figure)]
    subprocess.run([sys.executable, *command], check=True)
    keep("dispersion", figure)


def papers() -> None:
    for file in sorted(OUT.glob("papers/*/*.png")):
        keep(f"{file.parent.name}-{file.stem}", file)


for folder in (OUT, FIGURES):
    folder.mkdir(exist_ok=True)
others = {"s40rts": s40rts, "dispersion": dispersion, "papers": papers}
for name in sys.argv[1:] or [*EXAMPLES, *others]:
    print(name, flush=True)
    if name in others:
        others[name]()
    else:
        example(name)
