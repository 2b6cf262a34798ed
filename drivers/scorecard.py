"""Task auto, with nothing set, on lines of known truth and on field lines. It prints one table.

python drivers/scorecard.py LINE ... takes random earths, folders of lines, or the lines themselves.
A random earth is a kind and a seed, as in land:3, and is modelled first; or it is the output folder
of such a job. Another modeller's line is a folder with shots.su from line sources, and a truth.npz
as known_earth.py describes it. A field line is a file of shots, or a YAML file that holds the keys
of its `data` section.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from known_earth import TRUTH, KnownEarth

import hpcseis
from hpcseis import Axis, Field, InputError, Result

COLUMNS = (
    "line", "verdict", "RMS velocity, %", "beyond twice the uncertainty, %", "velocity in depth, %",
    "floor, m", "lag, ms", "phase, degrees", "likeness", "image, unfinished and finished",
    "fault kept", "signal band, Hz", "reversed", "seconds",
)  # fmt: skip
FIELD_FILES = (".su", ".sgy", ".segy", ".yaml")
EARTH = re.compile(r"(land|marine|basalt|salt):\d+")
USUAL_EARTHS = ["land:1", "land:2", "land:3", "marine:1", "marine:2", "basalt:1", "salt:1"]

Row = dict[str, str]


def lines_in(path: Path) -> list[Path]:
    """The line at a path, or the lines in a folder."""
    if path.is_file() or (path / TRUTH).exists() or (path / "summary.json").exists():
        return [path]
    return sorted(
        one for one in path.iterdir() if one.suffix in FIELD_FILES or (one / TRUTH).exists()
    )


def modelled(earth: str, output: Path, threads: int | None) -> Path:
    """The folder of a random earth's shots, which are modelled unless they are there."""
    kind, seed = earth.split(":")
    folder = output / "earths" / f"{kind}-{seed}"
    if not (folder / "summary.json").exists():
        job = {"task": "model", "output": folder, "model": {"earth": kind, "seed": int(seed)}}
        hpcseis.run(job | {"report": False}, overwrite=True, quiet=True, threads=threads)
    return folder


def data_of(line: Path) -> dict[str, Any]:
    """The `data` section of a line's job."""
    if line.is_dir():
        name = "shots.su" if (line / TRUTH).exists() else "data.su"
        return {"file": line / name, "source": "line"}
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


def earth_of(result: Result, line: Path) -> KnownEarth:
    """The true earth of a line, as the processing in a result of `auto` has left it."""
    assert result.folder is not None
    survey = hpcseis.read_traces(result.folder / "process/data.su")[1]
    earth, process = KnownEarth.read(line, survey.midpoint), result.summary["steps"]["process"]
    if not (statics := process["steps"]["statics"])["applied"]:
        return earth
    if "uphole" in statics["finding"] or "weathering" in statics["finding"]:
        return earth.without_weathering()
    return earth.filled_to_the_datum(process["replacement_velocity"])


def against_the_truth(result: Result, line: Path, folder: Path) -> Row:
    """The errors of the velocities, and the tie of the processed shots in the true velocity."""
    traces, survey = hpcseis.read_traces(folder / "process/data.su")
    earth, analysis = earth_of(result, line), hpcseis.open_result(folder / "mva")
    period = result.summary["steps"]["process"]["period"]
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


def run_auto(line: Path, folder: Path, arguments: argparse.Namespace) -> Result:
    """Run `auto` on a line, unless a finished run is to be reused."""
    if arguments.reuse and (folder / "summary.json").exists():
        return hpcseis.open_result(folder)
    job = {
        "task": "auto",
        "data": data_of(line),
        "output": folder,
        "report": not arguments.no_report,
    }
    result = hpcseis.run(job, overwrite=True, quiet=True, threads=arguments.threads)
    assert result is not None
    return result


def scored(line: Path, folder: Path, arguments: argparse.Namespace) -> Row:
    """The row of a line, whose run has a `folder`."""
    try:
        result = run_auto(line, folder, arguments)
    except InputError as fault:
        return {"verdict": "refused: " + " ".join(str(fault).replace("|", " ").split())}
    return from_the_data(result) | (
        against_the_truth(result, line, folder) if line.is_dir() else {}
    )


def parser_of_lines(description: str | None, output: str) -> argparse.ArgumentParser:
    """The command line of a driver that runs `auto` on some lines."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("lines", nargs="*", default=USUAL_EARTHS, metavar="LINE", type=_named_line)
    parser.add_argument("--output", type=Path, default=Path(output))
    parser.add_argument("--reuse", action="store_true", help="measure finished runs as they are")
    parser.add_argument("--no-report", action="store_true", help="save the time of the reports")
    parser.add_argument("--threads", type=int)
    return parser


def _named_line(name: str) -> str:
    if not (EARTH.fullmatch(name) or Path(name).exists()):
        raise argparse.ArgumentTypeError(f"there is no {name}")
    return name


def named_lines(arguments: argparse.Namespace) -> Iterator[tuple[str, Path]]:
    """Each line that the command names, with its name. Random earths are modelled in their turn."""
    for one in arguments.lines:
        is_earth = EARTH.fullmatch(one)
        for line in (
            [modelled(one, arguments.output, arguments.threads)]
            if is_earth
            else lines_in(Path(one).resolve())
        ):
            yield line.name if line.is_dir() else line.stem, line


def main() -> None:
    arguments = parser_of_lines(__doc__, "out/scorecard").parse_args()
    print("|", " | ".join(COLUMNS), "|")
    print("|" + "---|" * len(COLUMNS))
    for name, line in named_lines(arguments):
        row = scored(line, arguments.output / name, arguments)
        cells = [f"`{name}`", *(row.get(column, "") for column in COLUMNS[1:])]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
