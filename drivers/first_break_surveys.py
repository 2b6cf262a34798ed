"""Automatic first breaks against those of their owners, on public hammer surveys.

python drivers/first_break_surveys.py FOLDER [--pictures FOLDER]

The folder holds land/refraction, which is PyRefra's example line with its tables, and near_surface,
with the folders refrapy1, refrapy2, houghall and soda and the file pyrefra_more.npz. The manual's
bibliography says where each is from. --pictures draws every survey's traces under both picks.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import hpcseis
from hpcseis import Axis, Field, Survey
from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.io.tables.first_breaks import read_picks

PRE_TRIGGER = 0.01  # seconds, which the times of Houghall's owner include


class Picked(NamedTuple):
    """A survey with its traces, and its owner's time for each trace, or NaN."""

    name: str
    traces: Floats
    survey: Survey
    owner: Floats


def _with_unified(name: str, shots: Path, picks: Path, lead: float = 0, **keys: Any) -> Picked:
    traces, survey = hpcseis.read_traces(shots, **keys)
    theirs, own = read_picks(picks), Stations(survey)
    rows = theirs.rows_at(own.sources, own.receivers)
    return Picked(name, traces, survey, np.where(rows >= 0, theirs.time[rows] - lead, np.nan))


def surveys(folder: Path) -> Iterator[Picked]:
    near = folder / "near_surface"
    for number in (1, 2):
        own = near / f"refrapy{number}"
        relief = next(own.glob("*topography.txt"), None)
        picks = own / f"field_example_0{number}.sgt"
        yield _with_unified(own.name, own / "shots", picks, topography=relief)
    own = near / "houghall"
    tables = {"sources": own / "sources.txt", "receivers": own / "geophones.txt"}
    yield _with_unified(own.name, own / "shots", own / "owner.sgt", PRE_TRIGGER, tables=tables)
    own = folder / "land/refraction"
    tables = {"sources": own / "shots.geo", "receivers": own / "receivers.geo"}
    with tempfile.TemporaryDirectory() as output:
        job = {"task": "refraction", "data": {"file": own, "tables": tables}, "output": output}
        job["refraction"] = {"picks": own / "picks.dat", "iterations": 0, "layers": 1}
        found = hpcseis.run(job | {"report": False}, quiet=True)
    assert found is not None
    yield Picked("pyrefra", *hpcseis.read_traces(own, tables=tables), found["first_breaks"].values)
    more = np.load(near / "pyrefra_more.npz")
    survey = Survey(more["sx"], more["gx"], Axis("t", more["traces"].shape[1], 0.00025, -0.01))
    yield Picked("pyrefra_more", more["traces"], survey, more["picks"])


def draw(picked: Picked, ours: Floats, path: Path) -> None:
    """Three shots, lined up on the owner's picks, with ours in red."""
    figure, survey = Figure((14, 10), layout="constrained"), picked.survey
    shots = [survey.shots[number] for number in spread_indices(len(survey.shots), 3)]
    for plot, shot in zip(figure.subplots(3), shots, strict=True):
        for place, row in enumerate(shot[np.isfinite(picked.owner[shot])]):
            lag = 1e3 * (survey.time.values - picked.owner[row])
            if (trace := picked.traces[row, np.abs(lag) < 15]).any():
                trace = trace - trace[0]
                plot.plot(place + trace / np.abs(trace).max(), lag[np.abs(lag) < 15], "k", lw=0.7)
                plot.plot(place, 1e3 * (ours[row] - picked.owner[row]), "r_", markersize=14)
        plot.axhline(0, linewidth=0.6)
        plot.set(ylim=(15, -15), ylabel="ms after the owner's pick")
    figure.savefig(path)


def crossing(soda: Path) -> None:
    """Print the velocity where the two lines of Soda Lakes cross, from each alone and in 3-D."""
    traces, survey = hpcseis.read_traces(soda / "cross.su")
    own, depths = Stations(survey), Axis("z", 17, 0.25)
    middle = np.median(np.unique(own.receivers, axis=0), axis=0)
    places = [Axis(name, 1, 1, at) for name, at in zip("xy", middle, strict=False)]
    models = {
        "3-D": hpcseis.invert_first_breaks(traces, survey)["velocity"].resampled(*places, depths)
    }
    for along, aside in ((0, 1), (1, 0)):
        apart = np.abs(own.receivers - middle)
        far = own.receivers[(apart[:, along] > 5) & (apart[:, aside] < 3)]
        straight = np.polyfit(far[:, along], far[:, aside], 1)
        misses = [
            end[:, aside] - np.polyval(straight, end[:, along])
            for end in (own.sources, own.receivers)
        ]
        kept = np.abs(misses).max(axis=0) < 0.3
        line = Survey(own.sources[kept, along], own.receivers[kept, along], survey.time)
        found: Field = hpcseis.invert_first_breaks(traces[kept], line)["velocity"]
        models[f"along {'xy'[along]}"] = found.resampled(places[along].named("x"), depths)
    speeds = np.array([model.values.ravel() for model in models.values()])
    down_to = depths.values[1:] / np.cumsum(
        depths.step * (1 / speeds[:, 1:] + 1 / speeds[:, :-1]) / 2, axis=1
    )
    print("Soda Lakes, at depths of", depths.values[::2], "m")
    for name, one in zip(models, speeds, strict=True):
        print(f"{name:>10}", one[::2].round())
    for name, one in (("velocity", speeds[:, ::2]), ("mean velocity above", down_to[:, 1::2])):
        print(
            f"greatest over least {name}, %:",
            (100 * (one.max(axis=0) / one.min(axis=0) - 1)).round(),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pictures", type=Path)
    arguments = parser.parse_args()
    print("| survey | picks | median difference, ms | within 2.5 ms, % | ours less theirs, ms |")
    for picked in surveys(arguments.folder):
        ours = hpcseis.invert_first_breaks(picked.traces, picked.survey)["first_breaks"].values
        late = 1e3 * (ours - picked.owner)[np.isfinite(picked.owner)]
        bias, near = np.nanmedian(late), 100 * np.mean(np.abs(late) < 2.5)
        print(
            f"| {picked.name} | {len(late)} | {np.nanmedian(np.abs(late)):.2f} | {near:.1f} | "
            f"{bias:+.2f} | ({100 * np.mean(np.abs(late - bias) < 2.5):.0f}% without that shift)"
        )
        if arguments.pictures:
            draw(picked, ours, arguments.pictures / f"{picked.name}.png")
    crossing(arguments.folder / "near_surface/soda")


if __name__ == "__main__":
    main()
