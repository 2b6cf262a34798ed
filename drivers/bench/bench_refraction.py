"""The inversion of first breaks against pyGIMLi (Rücker and others 2017), and the picker's speed.

    python drivers/bench/bench_refraction.py [PICKS.sgt ...] [--shots FILE ...]

Both programs invert each file of picks, which may be of a line or of a 3-D survey. Our inversion is
timed alone, and as the whole job, which adds the layers and the uncertainty. --shots times the
picking of some files' traces, and then their whole job. pyGIMLi is not among the project's
requirements: install it with pip.
"""

import timing  # isort: skip

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

import hpcseis
from hpcseis.api.inputs import array_data
from hpcseis.estimation.refraction.inversion import RefractionInversion
from hpcseis.estimation.refraction.picking import Picker
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.io.tables.first_breaks import read_picks
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.picking.breaks.shots import toe_times

ITERATIONS_IN_3D = 2  # pyGIMLi is stopped there, which only understates its time


def with_pygimli(path: Path) -> float:
    """The RMS misfit of pyGIMLi's inversion, on its own mesh, or on bricks of three intervals."""
    pygimli, traveltime = import_module("pygimli"), import_module("pygimli.physics.traveltime")
    data, picks = traveltime.load(str(path)), read_picks(path)
    speeds = np.quantile((picks.distance / picks.time)[picks.gives_slope], [0.01, 0.99])
    keys = {"vTop": speeds[0], "vBottom": 1.5 * speeds[1], "verbose": False}
    if picks.survey.is_3d:
        points, step = np.array(data.sensors()), 3 * picks.stations.interval
        x, y = (np.arange(one.min() - step, one.max() + 2 * step, step) for one in points.T[:2])
        z = points[:, 2].max() - 0.15 * picks.distance.max() * np.linspace(1, 0, 9) ** 2
        keys |= {"mesh": pygimli.createGrid(x, y, z), "secNodes": 1, "maxIter": ITERATIONS_IN_3D}
    manager = traveltime.TravelTimeManager(data)
    manager.invert(**keys)
    return float(np.sqrt(np.mean((np.array(manager.inv.response) - np.array(data["t"])) ** 2)))


def ours(path: Path) -> float:
    with tempfile.TemporaryDirectory() as output:
        job = {"task": "refraction", "refraction": {"picks": path}, "output": output}
        result = hpcseis.run(job | {"report": False}, threads=1, quiet=True)
    assert result is not None
    return float(result.summary["rms"])


def compare(path: Path) -> None:
    rms = {"ours": ours(path)}  # which also compiles
    inversion = RefractionInversion(read_picks(path), RefractionSettings(), Context(Team(None, 1)))
    alone, whole = timing.seconds(inversion.solve), timing.seconds(lambda: ours(path))
    peer = timing.seconds(lambda: rms.update(peer=with_pygimli(path)))
    timing.show(f"pyGIMLi / our inversion, {path.name}", peer, alone)
    timing.show(f"pyGIMLi / our whole job, {path.name}", peer, whole)
    print(f"RMS misfit: ours {1e3 * rms['ours']:.2f} ms, pyGIMLi's {1e3 * rms['peer']:.2f} ms")


def time_shots(path: Path) -> None:
    traces, survey = hpcseis.read_traces(path)
    data, team = array_data(traces, survey, ConditioningSettings(), "point"), Team(None, 1)

    def pick_twice() -> None:
        picker = Picker.of(data)
        swing = picker.first_swing()
        picker.picks(swing, team, picker.picks(swing, team).time)
        toe_times(picker.sample, swing)

    spent = timing.best_times({"picking": pick_twice}, repeats=1)["picking"]
    with tempfile.TemporaryDirectory() as folder:
        job = {"task": "refraction", "data": path.resolve(), "output": Path(folder) / "out"}
        summary = timing.launch(job, 1, 1)
    print(
        f"{path.name}, {len(survey)} traces of {survey.time.n} samples: picked in {spent:.2f} s; "
        f"the whole job takes {summary['seconds']['total']:.1f} s and "
        f"{summary['peak_memory_mb'][0]:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picks", type=Path, nargs="*")
    parser.add_argument("--shots", type=Path, nargs="*", default=[])
    arguments = parser.parse_args()
    if not (arguments.picks or arguments.shots):
        print("The refraction benchmark is skipped: give it files of picks or of shots.")
    for path in arguments.shots:
        time_shots(path)
    for path in arguments.picks:
        compare(path)


if __name__ == "__main__":
    main()
