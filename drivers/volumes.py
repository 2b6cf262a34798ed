"""The accuracy of time migration, velocity analysis and depth migration in 3-D.

    python drivers/volumes.py FOLDER [flat] [gradient] [turned] [sideways] [--noise SHARE]

Each case has 100,000 traces on an orthogonal survey, from drivers/orthogonal.py.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from orthogonal import Earth, faster_along_y, on_map, orthogonal_survey, write_segy
from scipy import signal

import hpcseis
from hpcseis.core.arrays import Floats

SIDE, TOP, GRADIENT, AZIMUTH = 2000.0, 1800.0, 0.6, 30.0
SURVEY = orthogonal_survey(SIDE, 50, 200, hpcseis.Axis("t", 401, 0.004), reach=1000)
PLANE, DIFFRACTOR = (700.0, 0.12, 0.08, 0.1), (900.0, 1100.0, 1100.0)
FLAT = [(350.0, 0.0, 0.0, 0.1), (600.0, 0.0, 0.0, -0.1), (1300.0, 0.0, 0.0, 0.1)]
EARTH = Earth(TOP, (0.0, 0.0, GRADIENT), [*FLAT, PLANE], [DIFFRACTOR])
INNER = (500, 1500)  # the part of x and of y that has full fold
TARGET = {name: {"n": 41, "step": 25, "origin": INNER[0]} for name in "xy"}
COARSE = {name: {"n": 21, "step": 100} for name in "xy"}  # where only the velocity is wanted
DEPTHS = {**TARGET, "z": {"n": 301, "step": 5}}


def run(folder: Path, task: str, data: Path, **keys: Any) -> hpcseis.Result:
    job = {"task": task, "data": data, "output": folder / task, **keys}
    result = hpcseis.run(job, overwrite=True, quiet=True)
    assert result is not None
    print(f"  {task}: {result.summary['seconds']['total']:.0f} s", *result.summary["warnings"])
    return result


def written(folder: Path, earth: Earth, noise: float, azimuth: float | None = None) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    traces = earth.traces(SURVEY)
    traces += noise * traces.std() * np.random.default_rng(0).standard_normal(traces.shape, "f4")
    if azimuth is None:
        hpcseis.write_su(path := folder / "shots.su", traces, SURVEY)
    else:
        write_segy(path := folder / "shots.sgy", traces, SURVEY, azimuth)
    return path


def places(result: hpcseis.Result) -> np.ndarray:
    """The survey's own x + iy of a result's columns, by way of the map if it has one."""
    if "map_x" not in result:
        x, y, _ = result["image"].axes
        return np.add.outer(x.values, 1j * y.values)
    found = result["map_x"].values + 1j * result["map_y"].values
    return (found - on_map(np.zeros(1), AZIMUTH)) / np.exp(1j * np.radians(90 - AZIMUTH))


def is_inner(at: np.ndarray) -> np.ndarray:
    return np.all([(one > INNER[0] - 1) & (one < INNER[1] + 1) for one in (at.real, at.imag)], 0)


def peaks(image: hpcseis.Field, columns: np.ndarray, near: Floats, reach: float) -> list[Floats]:
    """The position, the height and the phase in degrees of each column's event."""
    down, fine = image.axes[-1], 8
    analytic = signal.hilbert(signal.resample(image.values[columns], fine * down.n, axis=1))
    positions = down.origin + down.step / fine * np.arange(fine * down.n)
    is_near = np.abs(positions - np.reshape(near, (-1, 1))) < reach
    best, rows = np.where(is_near, analytic.real, -np.inf).argmax(axis=1), range(len(analytic))
    middle = np.where(is_near, np.abs(analytic), 0).argmax(axis=1)
    return [positions[best], analytic.real[rows, best], np.angle(analytic[rows, middle], deg=True)]


def velocity_error(result: hpcseis.Result, earth: Earth) -> None:
    at, t = places(result), result["velocity"].axes[2].values
    inner, first, last = is_inner(at), *(time_of(earth.planes[k][0]) for k in (0, 2))
    true = earth.rms(np.zeros(1), at[inner].imag, t)[0]
    error = (result["velocity"].values[inner] / true - 1)[:, (t >= first) & (t <= last)]
    stated = (result["uncertainty"].values[inner] / true)[:, (t >= first) & (t <= last)]
    print(
        f"  RMS velocity: {np.sqrt(np.mean(error**2)):.2%} RMS, {np.abs(error).max():.2%} at worst"
    )
    print(f"  uncertainty: {np.median(stated):.2%}. {result.summary['verdict']['text']}")


def time_of(depth: float) -> float:
    return float(2 * np.log1p(GRADIENT * depth / TOP) / GRADIENT)


def positions(result: hpcseis.Result) -> None:
    at, image = places(result), result["image"]
    inner, z = is_inner(at), image.axes[2].values
    true = PLANE[0] + PLANE[1] * at[inner].real + PLANE[2] * at[inner].imag
    depth, height, _ = peaks(image, inner, true, 40)
    missed, share = np.abs(depth - true).max(), np.median(height) / PLANE[3]
    print(f"  the plane: {missed:.1f} m off at worst, at {share:.2f} of its coefficient")
    is_near = (np.abs(at - complex(*DIFFRACTOR[:2])) < 300)[..., None] & (
        abs(z - DIFFRACTOR[2]) < 60
    )
    i, j, k = np.unravel_index(np.where(is_near, image.values, 0).argmax(), image.values.shape)
    missed = at[i, j] - complex(*DIFFRACTOR[:2])
    down = z[k] - DIFFRACTOR[2]
    print(f"  the diffractor: {missed.real:.1f}, {missed.imag:.1f} and {down:.0f} m off")


def flat(folder: Path, noise: float) -> None:
    earth = Earth(TOP, EARTH.gradient, [(*plane[:3], 0.1) for plane in FLAT])
    data, t = written(folder, earth, noise), SURVEY.time
    rms = hpcseis.Field(
        earth.rms(np.zeros(1), np.zeros(1), t.values)[0], (hpcseis.Axis("x", 1, 1), t)
    )
    np.savetxt(folder / "rms.txt", np.c_[t.values, rms.values[0]])
    in_time = run(folder, "pstm", data, velocity=folder / "rms.txt", grid=TARGET)
    in_depth = run(folder, "psdm", data, velocity={"top": TOP, "gradient": GRADIENT}, grid=DEPTHS)
    for depth, *_ in FLAT:
        for result, near, reach in ((in_time, time_of(depth), 0.03), (in_depth, depth, 30)):
            _, height, phase = peaks(
                result["image"], is_inner(places(result)), np.array(near), reach
            )
            height = height / 0.1
            print(
                f"  {result.summary['task']} at {depth:.0f} m: {height.mean():.3f} of the "
                f"coefficient, from {height.min():.3f} to {height.max():.3f}; phase "
                f"{np.median(phase):.1f} degrees"
            )


def analysed(folder: Path, earth: Earth, noise: float, azimuth: float | None = None) -> None:
    data = written(folder, earth, noise, azimuth)
    velocity_error(
        run(folder, "mva", data, grid={} if earth is EARTH and not azimuth else COARSE), earth
    )
    positions(run(folder, "psdm", data, velocity=folder / "mva/result.h5", grid=DEPTHS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=["flat", "gradient", "turned", "sideways"])
    parser.add_argument("--noise", type=float, default=0, help="as a share of the traces' RMS")
    given = parser.parse_args()
    for case in given.cases:
        print(f"{case}, {len(SURVEY)} traces:", flush=True)
        folder = given.folder.resolve() / case
        if case == "flat":
            flat(folder, given.noise)
        else:
            earth = faster_along_y(EARTH, 0.1, SIDE) if case == "sideways" else EARTH
            analysed(folder, earth, given.noise, AZIMUTH if case == "turned" else None)


if __name__ == "__main__":
    main()
