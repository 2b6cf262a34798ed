"""The inversion of first breaks against pyGIMLi (Rücker and others 2017), on the same picks.

    python drivers/bench/bench_refraction.py FOLDER

The folder is the example line of PyRefra: SEG-2 shots, shots.geo, receivers.geo and picks.dat.
pyGIMLi is not among the project's requirements: install it with pip.
"""

import timing  # isort: skip

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

import hpcseis


def with_pygimli(folder: Path) -> float:
    traveltime = import_module("pygimli.physics.traveltime")
    picks = np.loadtxt(folder / "picks.dat")
    ends = [
        np.loadtxt(folder / name)[picks[:, column].astype(int) - 1, 1]
        for column, name in enumerate(("shots.geo", "receivers.geo"))
    ]
    kept = (ends[0] != ends[1]) & (picks[:, 2] > 0)
    places, index = np.unique([end[kept] for end in ends], return_inverse=True)
    data = traveltime.DataContainerTT()
    for x in places:
        data.createSensor([x, 0.0])
    data.resize(int(kept.sum()))
    data["s"], data["g"] = index.reshape(2, -1).astype(float)
    data["t"], data["err"] = picks[kept, 2], np.full(kept.sum(), 0.001)
    data["valid"] = np.ones(kept.sum())
    manager = traveltime.TravelTimeManager(data)
    manager.invert(vTop=200, vBottom=3000, verbose=False)
    return float(np.sqrt(np.mean((np.array(manager.inv.response) - picks[kept, 2]) ** 2)))


def ours(folder: Path) -> float:
    tables = {"sources": folder / "shots.geo", "receivers": folder / "receivers.geo"}
    with tempfile.TemporaryDirectory() as output:
        job = {"task": "refraction", "data": {"file": folder, "tables": tables}, "report": False}
        job |= {"refraction": {"picks": folder / "picks.dat"}, "output": output}
        result = hpcseis.run(job, threads=1, quiet=True)
    assert result is not None
    return float(result.summary["rms"])


def main() -> None:
    if len(sys.argv) < 2:
        print("The refraction benchmark is skipped: give it the folder of its data.")
        return
    folder = Path(sys.argv[1])
    rms: dict[str, float] = {}
    rivals = {
        "ours": lambda: rms.update(ours=ours(folder)),
        "peer": lambda: rms.update(peer=with_pygimli(folder)),
    }
    best = timing.best_times(rivals, repeats=1)
    timing.show("pyGIMLi / refraction", best["peer"], best["ours"])
    print(f"RMS misfit: ours {1e3 * rms['ours']:.2f} ms, pyGIMLi's {1e3 * rms['peer']:.2f} ms")


if __name__ == "__main__":
    main()
