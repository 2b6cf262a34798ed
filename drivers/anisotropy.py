"""Eta, depths and well ties on a VTI line from Seismic Unix's susynlvfti.

python drivers/anisotropy.py SHOTS FOLDER [mva] [psdm] [rtm] [auto]

The vertical velocity is 1900 + 0.5 z, with epsilon 0.2 and delta 0.05. A 20 Hz point source fires
61 shots, 80 m apart, into offsets of 80 to 4000 m. Reflectors lie flat at 700, 1200 and 2300 m, and
one runs from (-1000, 1500) to (10000, 2100).
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import hpcseis
from hpcseis.core.arrays import Floats

TOP, GRADIENT, EPSILON, DELTA = 1900.0, 0.5, 0.2, 0.05
ETA = (EPSILON - DELTA) / (1 + 2 * DELTA)
TRUE = {"velocity": {"top": TOP, "gradient": GRADIENT}}
TRUE |= {"anisotropy": {"epsilon": EPSILON, "delta": DELTA}}
SIGNS = (1, -1, 1, 1)  # of the reflectors
PLACES, WELL = np.arange(2000, 4801, 200.0), 3000.0  # under the full fold


def depths(x: float) -> Floats:
    return np.array([700, 1200, 1500 + 600 * (x + 1000) / 11000, 2300])


def times(x: float) -> Floats:
    return 2 * np.log1p(GRADIENT * depths(x) / TOP) / GRADIENT


def peak(trace: Floats, axis: hpcseis.Axis, near: float, reach: float) -> float:
    """Where the trace is greatest, within `reach` of a place."""
    fine = signal.resample(trace, 16 * axis.n)
    places = axis.origin + axis.step * np.arange(len(fine)) / 16
    return float(places[np.where(np.abs(places - near) < reach, fine, -np.inf).argmax()])


def run(shots: Path, folder: Path, task: str, **keys: Any) -> hpcseis.Result:
    job = {"task": task, "output": folder / task, **keys}
    job["data"] = {"file": shots, "source": "point"}
    result = hpcseis.run(job, overwrite=True, quiet=True)
    assert result is not None
    print(f"  {result.summary['seconds']['total']:.0f} s", *result.summary["warnings"])
    return result


def show_depths(image: hpcseis.Field) -> None:
    true, z = np.array([depths(x) for x in PLACES]), image.axes[1]
    columns = (image.resampled(hpcseis.Axis("x", 1, 1, x)).values[0] for x in PLACES)
    found = [
        [peak(sign * one, z, at, 150) for at, sign in zip(row, SIGNS, strict=True)]
        for one, row in zip(columns, true, strict=True)
    ]
    missed = np.abs(found - true)
    print(
        "  worst errors in depth:",
        missed.max(axis=0).round(1),
        f"m, or {(missed / true).max():.2%}",
    )


def analyse(job: Any) -> None:
    result = job("mva", mva={"eta": True})
    cells = [(x, t) for x in PLACES for t in times(x)]
    nmo = [TOP * np.sqrt((1 + 2 * DELTA) * np.expm1(t / 2) / (t / 2)) for _, t in cells]
    velocity, eta = (np.array([result[n].at(*cell) for cell in cells]) for n in ("velocity", "eta"))
    print(f"  NMO velocity: {np.abs(velocity / nmo - 1).max():.2%} off at worst")
    print(f"  eta: {eta.min():.3f} to {eta.max():.3f}, for {ETA:.3f}")
    _, offset, t = result["gathers"].axes
    gather = result["gathers"].resampled(hpcseis.Axis("gather_x", 1, 1, WELL)).values[0]
    for depth, time, sign in zip(depths(WELL), times(WELL), SIGNS, strict=True):
        rows = gather[(offset.values <= 2.5 * depth) & gather.any(axis=1)]
        moveout = np.ptp([peak(sign * row, t, time, 0.04) for row in rows])
        print(f"  the event from {depth:.0f} m is flat within {1000 * moveout:.1f} ms")


def tie(job: Any) -> None:
    markers = np.c_[np.full(4, WELL), depths(WELL), times(WELL)].tolist()
    result = job("auto", anisotropy={"markers": markers})
    show_depths(result["image"])
    for name in ("epsilon", "delta"):
        print(
            f"  {name} at the markers:", [round(result[name].at(WELL, z), 3) for z in depths(WELL)]
        )


def main() -> None:
    waves = {"wavelet": {"ricker": 20}, "rtm": {"direct_wave": "keep"}}
    waves["grid"] = {"x": {"n": 711, "step": 12.5}, "z": {"n": 209, "step": 12.5}}
    cases = {
        "mva": analyse,
        "psdm": lambda job: show_depths(job("psdm", **TRUE)["image"]),
        "rtm": lambda job: show_depths(job("rtm", **TRUE, **waves)["image"]),
        "auto": tie,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shots", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(cases))
    given = parser.parse_args()
    for case in given.cases:
        print(f"{case}:", flush=True)
        cases[case](partial(run, given.shots.resolve(), given.folder.resolve()))


if __name__ == "__main__":
    main()
