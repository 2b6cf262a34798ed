"""Make the pictures in docs/pictures, by running the tutorials' jobs.

    python drivers/manual_pictures.py EAST_TEXAS.su FOLDER

The line is that of Mousa and Al-Shuhail (2011). Results that the folder holds are used again. The
picture of the report needs Playwright and Chromium.
"""

import argparse
import base64
import io
import os
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import hpcseis
from hpcseis import Axis, Field, Result
from hpcseis.cli.main import main as command
from hpcseis.core.drawing import draw_section, grey_scale
from hpcseis.estimation.refraction.contours import is_seen
from hpcseis.medium.builtin import builtin_model
from hpcseis.report.figures import with_display_gain

ROOT = Path(__file__).absolute().parent.parent
CREDIT = "Data: Mousa and Al-Shuhail (2011)"


def run(*words: str) -> None:
    if command(words):
        raise SystemExit(f"hpcseis {' '.join(words)} has failed")


def keep(name: str, picture: Figure | Path | bytes, credit: str = "") -> None:
    """Save a picture with 256 colours, which makes it a third of the size."""
    if isinstance(picture, Figure):
        if credit:
            picture.supxlabel(credit, x=0.995, ha="right", fontsize="small", color="0.35")
        picture.savefig(content := io.BytesIO(), format="png", dpi=100)
        picture = content.getvalue()
    image = Image.open(io.BytesIO(picture) if isinstance(picture, bytes) else picture)
    few = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    few.save(ROOT / f"docs/pictures/{name}.png", optimize=True)


def row_of_plots(height: float, *widths: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, height), layout="constrained")
    return figure, figure.subplots(1, len(widths), width_ratios=widths)


def draw_shots(plot: Any, title: str, path: str, shares: list[float], **keys: Any) -> None:
    traces, survey = hpcseis.read_traces(path, **keys)
    chosen = np.concatenate([survey.shots[int(share * len(survey.shots))] for share in shares])
    shown = with_display_gain(traces[chosen])
    draw_section(plot, shown, Axis("trace", len(shown), 1, 1), survey.time, **grey_scale(shown))
    plot.set_title(title)


def draw_image(plot: Any, result: Result, opacity: float) -> None:
    image, velocity = result["image"], result["velocity"]
    draw_section(plot, image.values, *image.axes, **grey_scale(image.values))
    drawn = draw_section(plot, velocity.values, *velocity.axes, cmap="turbo", alpha=opacity)
    plot.figure.colorbar(drawn, label="m/s", pad=0.01)


def line_pictures(name: str, raw: str, folder: str, credit: str = "", **keys: Any) -> None:
    figure, (left, right) = row_of_plots(4.5, 1, 1)
    draw_shots(left, "raw", raw, [0.5], **keys)
    draw_shots(right, "processed", f"{folder}/process/data.su", [0.5])
    keep(f"{name}-shots", figure, credit)
    figure, (left, right) = row_of_plots(5, 4, 1)
    draw_image(left, result := hpcseis.open_result(folder), 0.25)
    gathers = result["gathers"]
    gather = gathers[middle := len(gathers) // 2]
    left.axvline(gathers.axes[0].values[middle], color="blue", linewidth=0.8)
    draw_section(right, gather.values, *gather.axes, **grey_scale(gather.values))
    keep(f"{name}-image", figure, credit)


def still_of(folder: str, title: str) -> bytes:
    """A picture from a job's report."""
    page = Path(folder, "report.html").read_text("utf-8")
    return base64.b64decode(re.findall(f'<img alt="{title}" src="[^,]*,([^"]*)"', page)[0])


def report_picture(folder: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1180, "height": 700})
        page.goto(Path(folder, "report.html").absolute().as_uri())
        page.wait_for_selector("body.ready")
        page.locator(".velocity input").first.fill("0.25")
        page.wait_for_timeout(1000)
        bottom = page.locator(".viewer").first.evaluate("e => e.offsetTop + e.offsetHeight")
        return page.screenshot(
            full_page=True, clip={"x": 0, "y": 0, "width": 1180, "height": bottom}
        )


def land(line: str) -> None:
    run("auto", line, "--resume")
    keys = {"units": "feet", "coordinate_scalar": 1}
    figure, (left, right) = row_of_plots(3.9, 1, 1.3)
    draw_shots(left, "three of 18 raw shots", line, [0.1, 0.5, 0.9], **keys)
    draw_image(right, hpcseis.open_result("out/auto"), 0.22)
    right.set_title("depth image and velocity")
    keep("east-texas", figure, CREDIT)
    line_pictures("land", line, "out/auto", CREDIT, **keys)
    keep("land-semblance", still_of("out/auto", "Semblance"))
    keep("report", report_picture("out/auto"))


def marine() -> None:
    run("run", "inputs/model_marine.yaml", "--resume")
    run("auto", "out/model_marine/data.su", "-o", "out/marine", "--resume")
    line_pictures("marine", "out/model_marine/data.su", "out/marine")


def refraction() -> None:
    run("run", "inputs/refraction.yaml", "--resume")
    keep("refraction-picks", still_of("out/refraction", "Picks"))
    found, true = hpcseis.open_result("out/refraction"), builtin_model("weathering")
    velocity, (figure, plot) = found["velocity"], row_of_plots(3.6, 1)
    Field(np.where(is_seen(found), velocity, np.nan), velocity.axes, "m/s").plot(plot, cmap="turbo")
    plot.contour(*(axis.values for axis in true.axes), true.values.T, [1000], colors="black")
    plot.plot(velocity.axes[0].values, found["bedrock"].values, color="white")
    keep("refraction-model", figure)


def cube() -> None:
    run("run", "inputs/auto_3d.yaml", "--resume")
    run("check", "inputs/auto_3d.yaml", "--no-trial", "--geometry", "geometry.png")
    keep("cube-geometry", Path("geometry.png"))
    run("plot", "out/auto_3d", "--at", "600,600,780", "-o", "cube.png")
    keep("cube-cuts", Path("cube.png"))


def python() -> None:
    run("run", "inputs/model.yaml", "--resume")
    page = (ROOT / "docs/tutorial-python.md").read_text("utf-8")
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), {})
    for name in ("python-image", "python-gathers"):
        keep(name, Path(f"{name}.png"))


def reverse_time() -> None:
    run("run", "inputs/rtm.yaml", "--resume")
    figure, plot = row_of_plots(4.4, 1)
    image = hpcseis.open_result("out/rtm")["image"]
    draw_section(plot, image.values, *image.axes, **grey_scale(image.values))
    keep("rtm", figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("line", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    line = str(arguments.line.absolute())
    shutil.copytree(ROOT / "inputs", arguments.folder / "inputs", dirs_exist_ok=True)
    os.chdir(arguments.folder)
    land(line)
    for pictures in (marine, refraction, cube, python, reverse_time):
        pictures()


if __name__ == "__main__":
    main()
