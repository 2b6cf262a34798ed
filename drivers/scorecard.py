"""Task auto, with nothing set, on lines of known truth and on field lines. It prints one table.

python drivers/scorecard.py LINE ... takes folders of lines, or the lines themselves. A modelled
line is a folder with shots.su from line sources, and a truth.npz as known_earth.py describes it. A
field line is a file of shots, or a YAML file that holds the keys of its `data` section.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from known_earth import KnownEarth

import hpcseis
from hpcseis import Axis, Field, InputError, Result

COLUMNS = (
    "line", "verdict", "RMS velocity, %", "beyond twice the uncertainty, %", "velocity in depth, %",
    "floor, m", "lag, ms", "phase, degrees", "likeness", "image, unfinished and finished",
    "fault kept", "signal band, Hz", "reversed", "seconds",
)  # fmt: skip
FIELD_FILES = (".su", ".sgy", ".segy", ".yaml")

Row = dict[str, str]


def lines_in(path: Path) -> list[Path]:
    """The line at a path, or the lines in a folder."""
    if path.is_file() or (path / "truth.npz").exists():
        return [path]
    return sorted(
        one for one in path.iterdir() if one.suffix in FIELD_FILES or (one / "truth.npz").exists()
    )


def data_of(line: Path) -> dict[str, Any]:
    """The `data` section of a line's job."""
    if line.is_dir():
        return {"file": line / "shots.su", "source": "line"}
    if line.suffix != ".yaml":
        return {"file": line}
    keys = yaml.safe_load(line.read_text())
    return {**keys, "file": line.parent / keys["file"]}


def from_the_data(result: Result) -> Row:
    """What can be said of a line without its truth."""
    process = result.summary["steps"]["process"]
    edits, band = process["edits"], process["signal_band"]
    return {
        "verdict": result.summary["verdict"]["status"],
        "signal band, Hz": "none" if process["no_reflections"] else f"{band:.1f}",
        "reversed": str(len(edits["reversed_sources"]) + len(edits["reversed_receivers"])),
        "seconds": f"{result.summary['seconds']['total']:.0f}",
    }


def against_the_truth(result: Result, line: Path, folder: Path) -> Row:
    """The errors of the velocities, and the tie of the processed shots in the true velocity."""
    traces, survey = hpcseis.read_traces(folder / "process/data.su")
    process, analysis = result.summary["steps"]["process"], hpcseis.open_result(folder / "mva")
    earth, period = KnownEarth.read(line / "truth.npz", survey.midpoint), process["period"]
    if process["steps"]["statics"]["applied"]:
        earth = earth.without_weathering()
    velocity, t = analysis["velocity"], analysis["velocity"].axes[1]
    error, inside = np.abs(earth.rms_error(velocity)), earth.is_among_the_beds(t)
    sigma = Field(analysis["uncertainty"].values / velocity.values, velocity.axes)
    is_beyond = error > 2 * sigma.resampled(earth.covered, t).values
    smooth, agc = earth.smooth_velocity(period), 12 * period
    z = Axis.covering("z", 0, smooth.axes[1].last, period * np.median(smooth.values) / 12)[:-1]
    image = hpcseis.migrate_depth(
        traces, survey, smooth, grid=(earth.covered, z), agc=agc, gather_spacing=500
    )[0]
    tie = earth.tie(image, period)
    row = {
        "RMS velocity, %": f"{100 * error[inside].mean():.2f}",
        "beyond twice the uncertainty, %": f"{100 * is_beyond[inside].mean():.0f}",
        "velocity in depth, %": f"{100 * earth.depth_error(result['velocity'], period):.1f}",
        "lag, ms": f"{1000 * tie.lag:+.1f}",
        "phase, degrees": f"{tie.phase:+.0f}",
        "likeness": f"{tie.likeness:.2f}",
        "image, unfinished and finished": ", ".join(
            f"{earth.tie(result[name], period).likeness:.3f}"
            for name in ("unfinished_image", "image")
        ),
    }
    if len(earth.faults):
        before, after = (earth.fault_sharpness(result[n]) for n in ("unfinished_image", "image"))
        row["fault kept"] = f"{after / before:.2f}"
    if earth.water_depth is not None:
        floor = analysis.get("water_depth")
        row["floor, m"] = "not found" if floor is None else f"{earth.floor_error(floor):.1f}"
    return row


def scored(line: Path, folder: Path, is_reused: bool, threads: int | None) -> Row:
    """Run `auto` on a line, unless a finished run `is_reused`, and measure the result."""
    if is_reused and (folder / "summary.json").exists():
        result: Result | None = hpcseis.open_result(folder)
    else:
        job = {"task": "auto", "data": data_of(line), "output": folder}
        try:
            result = hpcseis.run(job, overwrite=True, quiet=True, threads=threads)
        except InputError as fault:
            return {"verdict": "refused: " + " ".join(str(fault).replace("|", " ").split())}
    assert result is not None
    return from_the_data(result) | (
        against_the_truth(result, line, folder) if line.is_dir() else {}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="+", type=Path, metavar="LINE")
    parser.add_argument("--output", type=Path, default=Path("out/scorecard"))
    parser.add_argument("--reuse", action="store_true", help="measure finished runs as they are")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    if missing := [str(path) for path in arguments.lines if not path.exists()]:
        parser.error(f"there is no {', '.join(missing)}")
    print("|", " | ".join(COLUMNS), "|")
    print("|" + "---|" * len(COLUMNS))
    for line in (line for path in arguments.lines for line in lines_in(path.resolve())):
        name = line.name if line.is_dir() else line.stem
        row = scored(line, arguments.output / name, arguments.reuse, arguments.threads)
        cells = [f"`{name}`", *(row.get(column, "") for column in COLUMNS[1:])]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
