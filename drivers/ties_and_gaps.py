"""Well ties and interpolation on lines of known truth, after drivers/scorecard.py has run them.

python drivers/ties_and_gaps.py LINE ... cuts a log and checkshots from each line's truth, and ties
the image to them with and without a known shift and turn. It also takes half of the traces out of
a raw and of a processed shot, and interpolates them.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from known_earth import KnownEarth

import hpcseis
from hpcseis import Result

SHIFT, TURN = 0.011, -55.0
COLUMNS = (
    "line", "correlation", "own shift, ms", "own phase", "error of the shift, ms", "of the turn",
    "processed, alternate and random, dB", "raw, dB",
)  # fmt: skip


def well_of(earth: KnownEarth, folder: Path) -> dict[str, Any]:
    """The keys of a well at a third of the line, with a shot at every 200 m."""
    (x, z), place = earth.velocity.axes, earth.covered.values[earth.covered.n // 3]
    column = round((place - x.origin) / x.step)
    speed = earth.velocity.values[column]
    density = np.exp(earth.log_impedance[column]) / speed
    density *= 2200 / np.median(density)  # only its changes matter
    time = np.r_[0, np.cumsum(z.step * (1 / speed[1:] + 1 / speed[:-1]))]
    rows = np.c_[z.values, 1e6 / speed, density][z.values > 0.15 * z.last]
    heading = "~V\nVERS. 2.0 :\nWRAP. NO :\n~C\nDEPT.M :\nDT.US/M :\nRHOB.KG/M3 :\n~A"
    np.savetxt(folder / "well.las", rows, "%.3f", header=heading, comments="")
    shots = np.c_[z.values, time][:: round(200 / z.step)][1:]
    return {"log": folder / "well.las", "x": place, "checkshots": shots, "elevation": 0}


def tie_of(result: Result, well: dict[str, Any], shift: float, turn: float) -> dict[str, float]:
    """The tie of an image that has first been shifted and turned."""
    flow = [{"phase": {"degrees": turn, "shift": shift}}, {"well_tie": well}]
    tie: dict[str, float] = hpcseis.finish_image(result, flow=flow).summary["ties"][0]
    return tie


def gap_errors(path: Path) -> str:
    """The error of the middle shot under its own energy, with alternate and random traces lost."""
    traces, survey = hpcseis.read_traces(path)
    shot = survey.shots[len(survey.shots) // 2]
    shot = shot[np.argsort(survey.offset[shot])]
    shot = shot[traces[shot].any(axis=1)]
    is_lost, errors = np.arange(len(shot)) % 2 == 1, []
    is_lost[-1] = False
    for _ in range(2):
        filled = hpcseis.steps.interpolation(traces[shot] * ~is_lost[:, None], survey[shot])
        errors.append(10 * np.log10(np.var(filled - traces[shot]) / np.var(traces[shot])))
        is_lost[1:-1] = np.random.default_rng(0).permutation(is_lost[1:-1])
    return "{:.1f}, {:.1f}".format(*errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="+", type=Path, metavar="LINE")
    parser.add_argument("--output", type=Path, default=Path("out/scorecard"))
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS), "|\n|" + "---|" * len(COLUMNS))
    for line in arguments.lines:
        result = hpcseis.open_result(run := arguments.output / line.name)
        midpoints = hpcseis.read_traces(line / "shots.su")[1].midpoint
        earth = KnownEarth.read(line, midpoints)
        if result.summary["steps"]["process"]["steps"]["statics"]["applied"]:
            earth = earth.without_weathering()
        with TemporaryDirectory() as folder:
            well = well_of(earth, Path(folder))
            own, moved = tie_of(result, well, 0, 0), tie_of(result, well, SHIFT, TURN)
        cells = (
            f"`{line.name}`",
            f"{own['correlation']:.2f}" + ("" if own["holds"] else ", not used"),
            f"{1000 * own['shift']:+.1f}",
            f"{own['phase']:+.0f}",
            f"{1000 * (moved['shift'] - own['shift'] - SHIFT):+.1f}",
            f"{(moved['phase'] - own['phase'] - TURN + 180) % 360 - 180:+.0f}",
            gap_errors(run / "process/data.su"),
            gap_errors(line / "shots.su"),
        )
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
