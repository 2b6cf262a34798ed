"""Task auto on streamer lines with a free surface, against the same lines without one.

    python drivers/marine_lines.py [NAME ...] [--folder FOLDER]

It prints a table. Modelled shots are kept in the folder, and used again.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import CubicSpline

import hpcseis
from hpcseis import Axis, Field, Survey
from hpcseis.core.arrays import smooth_step
from hpcseis.medium.in_time.dix import rms_from_depth
from hpcseis.signal.filters import bandpass, filter_traces

Shots = tuple[np.ndarray, Survey]


@dataclass(frozen=True)
class Earth:
    """Water over four layers, and the survey above them. Lengths are in metres."""

    name: str = "usual"
    water: float = 300
    dip: float = 1  # of the sea floor, in degrees
    beds: tuple[float, ...] = (570, 950, 1250)  # under the floor
    record: float = 2
    ricker: float = 17
    cell: float = 8
    step: float = 25  # of shots and of channels
    near: float = 125
    channels: int = 72
    shots: int = 100
    depths: tuple[float, float] = (7, 9)
    sea: float = 1500
    floor: float = 2150
    is_smooth: bool = False  # or else the floor is a staircase of cells, whose corners diffract

    @property
    def spread(self) -> float:
        return self.near + self.step * (self.channels - 1)

    @property
    def first_shot(self) -> float:
        return self.spread + 8 * self.step

    def velocity(self) -> Field:
        length = self.first_shot + self.step * (self.shots + 8)
        x = Axis("x", int(length / self.cell), self.cell)
        z = Axis("z", int((self.water + 1.2 * self.beds[-1]) / self.cell), self.cell)
        along = x.values[:, None] - (self.first_shot + self.step * self.shots / 2 - self.spread / 4)
        floor = self.water + along * np.tan(np.radians(self.dip))
        beds = [
            self.water + b + along * k for b, k in zip(self.beds, (0.02, 0, -0.03), strict=True)
        ]
        rock = self.floor + 500 * (z.values - self.water) / self.beds[-1]
        rock = rock + 140 * np.sum([z.values >= bed for bed in beds], axis=0)
        wet = (
            np.clip((floor - z.values) / z.step + 0.5, 0, 1) if self.is_smooth else z.values < floor
        )
        return Field(
            ((wet / self.sea**2 + (1 - wet) / rock**2) ** -0.5).astype("f4"), (x, z), "m/s"
        )

    def shots_in(self, folder: Path, free_surface: bool) -> Shots:
        folder = folder / self.name
        output, velocity = folder / ("multiples" if free_surface else "primaries"), self.velocity()
        if not (output / "summary.json").exists():
            folder.mkdir(parents=True, exist_ok=True)
            velocity.values.tofile(folder / "velocity.bin")
            axes = {axis.name: {"n": axis.n, "step": axis.step} for axis in velocity.axes}
            step = 0.004 if self.ricker < 30 else 0.002
            sources = {"n": self.shots, "step": self.step, "origin": self.first_shot}
            offsets = {"n": self.channels, "step": self.step, "origin": -self.spread}
            job: dict[str, Any] = {"task": "model", "output": output, "report": False}
            job["velocity"], job["wavelet"] = (
                {"file": folder / "velocity.bin", **axes},
                {"ricker": self.ricker},
            )
            job["wave"] = {"free_surface": free_surface, "aperture": 20 * self.step}
            job["survey"] = {
                "sources": {"x": sources, "z": self.depths[0]},
                "receivers": {"offset": offsets, "z": self.depths[1]},
                "t": {"n": round(self.record / step) + 1, "step": step},
            }
            hpcseis.run(job, quiet=True, overwrite=True)
        return hpcseis.read_traces(output / "data.su")


def keeping(wanted: Callable[[np.ndarray], np.ndarray]) -> Callable[[Shots, Shots], Shots]:
    def kept(shots: Shots, _: Shots) -> Shots:
        number = np.unique(shots[1].source_x, return_inverse=True)[1]
        return shots[0][wanted(number)], shots[1][wanted(number)]

    return kept


def noisy(shots: Shots, with_surface: Shots) -> Shots:
    """White noise with the RMS of the near traces' second half. The reference stays clean."""
    traces, survey = shots
    if shots is not with_surface:
        return shots
    level = traces[np.abs(survey.offset) < 600, survey.time.n // 2 :].std()
    return traces + level * np.random.default_rng(0).standard_normal(traces.shape), survey


def from_a_point(shots: Shots, _: Shots) -> Shots:
    """The far-field ratio of a point source to a line, in a velocity that rises with time."""
    traces, survey = shots
    t = np.maximum(survey.time.values, 0.05)
    turned = filter_traces(traces, survey.time.step, lambda f: np.sqrt(1j * f))
    return turned / (1500 + 300 * t) / np.sqrt(t), replace(survey, source_kind="point")


def rough_sea(shots: Shots, with_surface: Shots) -> Shots:
    """A bubble of 120 ms, and swell on runs of channels. The reference has neither."""
    traces, survey = shots
    if shots is not with_surface:
        return shots
    random, step = np.random.default_rng(0), survey.time.step
    traces = filter_traces(traces, step, lambda f: 1 / (1 - 0.3 * np.exp(-0.24j * np.pi * f)))
    swell = bandpass(random.standard_normal(traces.shape), step, (1, 2, 5, 10))
    is_hit = ndimage.maximum_filter1d(random.random(len(traces)) < 0.05, 3)
    return traces + 3 * traces.std() * is_hit[:, None] * swell / swell.std(), survey


USUAL = Earth()
FINE = Earth("fine", 110, -1.5, (160, 290, 420), 0.8, 45, 3, 12.5, 37, 48, 90, (5, 12), 1480, 1800)
LINES: dict[str, tuple[Earth, Callable[[Shots, Shots], Shots] | None]] = {
    "usual": (USUAL, None),
    "shallow": (Earth("shallow", 60, 0.3), None),
    "deep": (Earth("deep", 1200, 1, (700, 1500, 2200), 3.8, 14, 10, shots=80), None),
    "dip": (Earth("dip", 400, 5), None),
    "smooth_dip": (Earth("smooth_dip", 400, 5, is_smooth=True), None),
    "sparse": (USUAL, keeping(lambda shot: shot % 2 == 0)),
    "missing_shot": (USUAL, keeping(lambda shot: shot != 55)),
    "noise": (USUAL, noisy),
    "point": (USUAL, from_a_point),
    "rough_sea": (USUAL, rough_sea),
    "fine": (FINE, None),
}
# Noise, or a notch, leaves these lines a narrower wavelet than the reference has.
NARROWED = ("noise", "rough_sea", "fine")


def processed(folder: Path, shots: Shots, **process: Any) -> Path:
    hpcseis.write_su(folder.with_suffix(".su"), *shots)
    job = {"task": "process", "data": folder.with_suffix(".su"), "process": process}
    hpcseis.run(job | {"output": folder, "report": False}, quiet=True, overwrite=True)
    return folder / "data.su"


def with_wavelet_of(image: np.ndarray, other: np.ndarray, reach: int) -> np.ndarray:
    """The other image through the one short filter that makes it most like this one."""
    shifted = np.array([np.roll(other, lag, axis=1).ravel() for lag in range(-reach, reach + 1)]).T
    return (shifted @ np.linalg.lstsq(shifted, image.ravel(), rcond=1e-3)[0]).reshape(image.shape)


class Truth:
    """A line's model and its four reflectors, under the middle half of its midpoints."""

    def __init__(self, velocity: Field, survey: Survey) -> None:
        first, last = np.quantile(survey.midpoint, [0.3, 0.75]).tolist()
        self.x, z = Axis.covering("x", first, last, survey.midpoint_interval), velocity.axes[1]
        velocity = velocity.resampled(self.x, z)
        self.rms, slowness = rms_from_depth(velocity, survey.time), 1 / velocity.values
        jumps = np.diff(velocity.values, axis=1)
        rows = np.array([signal.find_peaks(column, 40, distance=4)[0][:4] for column in jumps])
        self.depths = z.origin + z.step * (rows + 0.5)
        times = 2 * z.step * (np.cumsum(slowness, axis=1) - slowness[:, :1] / 2)
        self.times = np.take_along_axis(times, rows, 1)

    def velocity_errors(self, found: Field) -> np.ndarray:
        at = np.rint(self.times / self.rms.axes[1].step).astype(int)
        errors = found.resampled(*self.rms.axes).values / self.rms.values - 1
        return np.take_along_axis(errors, at, 1).mean(axis=0)

    def depth_errors(self, image: Field) -> np.ndarray:
        z = Axis.covering("z", 0, image.axes[1].last, 0.25)
        near = np.abs(z.values - self.depths[..., None]) < 0.04 * self.depths[..., None] + 15
        fine = CubicSpline(image.axes[1].values, image.resampled(self.x).values, axis=1)(z.values)
        peaks = np.where(near, fine[:, None], -np.inf).argmax(axis=2)
        return np.median(z.values[peaks] / self.depths - 1, axis=0)

    def images(self, lines: list[np.ndarray], survey: Survey, period: float) -> list[np.ndarray]:
        """Time images in the true velocity, under one mute that covers all that `process` fades."""
        start = survey.time.values[np.argmax(lines[1] != 0, axis=1)]
        floor = np.interp(survey.midpoint, self.x.values, self.times[:, 0])
        direct = np.abs(survey.offset) / self.rms.values[0, 0]
        start = np.where(
            direct > 0.45 * floor, np.maximum(start, np.hypot(floor, direct) + period), start
        )
        start = start[:, None] + period
        mute = smooth_step(2 * (survey.time.values - start) / period)
        return [hpcseis.migrate_time(line * mute, survey, self.rms)[0].values for line in lines]

    def likeness(
        self,
        before: np.ndarray,
        after: np.ndarray,
        wanted: np.ndarray,
        period: float,
        reshapes: bool,
    ) -> list[str]:
        """The fall of the difference from the wanted image, and the primaries' gain and phase."""
        t, floor = self.rms.axes[1].values, self.times[:, :1]
        window = (t > floor + np.maximum(0.6 * floor, 3 * period)) & (t < t[-1] - 3 * period)
        shaped = (
            with_wavelet_of(after, wanted, round(3 * period / (t[1] - t[0])))
            if reshapes
            else wanted
        )
        left = [np.sum(((one - shaped) * window) ** 2) for one in (before, after)]
        near = np.abs(t - self.times[..., None]) < 0.7 * period
        found, true = (signal.hilbert(one)[:, None] * near for one in (after, wanted))
        match = np.sum(found * true.conj(), axis=(0, 2)) / np.sum(np.abs(true) ** 2, axis=(0, 2))
        return [
            f"{10 * np.log10(left[0] / left[1]):.1f}",
            ", ".join(f"{abs(one):.2f}" for one in match),
            ", ".join(f"{round(np.angle(one, deg=True))}" for one in match),
        ]


def measure(folder: Path, truth: Truth, shots: Shots, primaries: Shots) -> list[str]:
    """A row of the table."""
    folder.mkdir(parents=True, exist_ok=True)
    hpcseis.write_su(folder / "line.su", *shots)
    job = {
        "task": "auto",
        "auto": {"tomography": False},
        "data": folder / "line.su",
        "output": folder / "auto",
        "report": False,
    }
    result = hpcseis.run(job, quiet=True, overwrite=True)
    assert result is not None
    summary, velocity = result.summary["steps"]["process"], hpcseis.open_result(folder / "auto/mva")
    taken = [name for name, step in summary["steps"].items() if step["applied"]]
    errors = truth.velocity_errors(velocity["velocity"]), truth.depth_errors(result["image"])
    kept = processed(
        folder / "kept", shots, multiples=False, deghost=True, deconvolution=False, mute=False
    )
    lines = [hpcseis.read_traces(path)[0] for path in (kept, folder / "auto/process/data.su")]
    before, after, wanted = truth.images([*lines, primaries[0]], shots[1], summary["period"])
    return [
        ", ".join(name for name in taken if name not in ("water", "mute")),
        *(", ".join(f"{100 * error:+.1f}" for error in row) for row in errors),
        *truth.likeness(before, after, wanted, summary["period"], folder.name in NARROWED),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(LINES))
    parser.add_argument("--folder", type=Path, default=Path("out/marine"))
    arguments = parser.parse_args()
    print("| line | steps | velocity, % | depth, % | multiples, dB | amplitude | phase, degrees |")
    print("|---" * 7 + "|")
    for name in arguments.names:
        earth, change = LINES[name]
        shots, primaries = (earth.shots_in(arguments.folder, surface) for surface in (True, False))
        if change is not None:
            shots, primaries = change(shots, shots), change(primaries, shots)
        row = measure(
            arguments.folder / "runs" / name, Truth(earth.velocity(), shots[1]), shots, primaries
        )
        print(f"| `{name}` | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
