"""Task auto on twelve spoilt lines of other velocities, sampling, spreads and noise.

python drivers/spoilt_lines.py [NAME ...] prints a table of errors against each line's truth.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import hpcseis
from hpcseis import Axis, Field, Result

DEPTHS = (0.17, 0.32, 0.47, 0.68, 0.88)  # of the depth that the record reaches
COLUMNS = (
    "line", "velocity error", "uncertainty", "within twice that", "statics error, ms",
    "worst depth", "reversed found", "verdict",
)  # fmt: skip


@dataclass(frozen=True)
class Line:
    top: float  # m/s
    gradient: float  # per second
    ricker: float
    step: float
    seconds: float
    interval: float  # between receivers
    channels: int
    first_offset: float  # in intervals; negative for a split spread
    shot_step: int = 1  # in intervals
    noise: float = 0.3
    statics: float = 0.16  # periods
    spoil: dict[str, Any] = field(default_factory=dict)

    @property
    def spread(self) -> float:
        return self.interval * (self.first_offset + self.channels - 1)

    @property
    def length(self) -> float:
        return self.interval * self.shot_step * round(120 / self.shot_step)

    @property
    def depths(self) -> list[float]:
        reach = self.top / self.gradient * np.expm1(self.gradient * self.seconds / 2)
        return [share * reach for share in DEPTHS]

    def time(self, depth: float) -> float:
        return float(2 / self.gradient * np.log1p(self.gradient * depth / self.top))

    def rms(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(self.top * np.sqrt(np.expm1(self.gradient * t) / (self.gradient * t)))

    def job(self, folder: Path, seed: int) -> dict[str, Any]:
        ends, middle = (-self.length, 3 * self.length), self.length / 2
        dips = (0, 0.03, -0.04, 0.02, 0)
        reflectors = [
            {"points": [[x, z + dip * (x - middle)] for x in ends], "coefficient": r}
            for z, dip, r in zip(self.depths, dips, (0.08, -0.1, 0.1, 0.12, 0.12), strict=True)
        ]
        shots = round(self.length / self.interval / self.shot_step) + 1
        offsets = {"n": self.channels, "step": self.interval}
        return {
            "task": "model",
            "output": folder,
            "velocity": {"top": self.top, "gradient": self.gradient},
            "wavelet": {"ricker": self.ricker},
            "survey": {
                "sources": {"x": {"n": shots, "step": self.shot_step * self.interval}},
                "receivers": {"offset": offsets | {"origin": self.first_offset * self.interval}},
                "t": {"n": round(self.seconds / self.step) + 1, "step": self.step},
            },
            "model": {
                "kind": "kirchhoff",
                "reflectors": reflectors,
                "noise": self.noise,
                "seed": seed,
            },
            "spoil": {
                "statics": self.statics / self.ricker,
                "gains": 4,
                "first_arrival": {"velocity": 1.15 * self.top},
                "ground_roll": {"velocity": 0.25 * self.top, "amplitude": 20},
                "reverberation": {"lag": 1 / self.ricker},
                "hum": 50,
                **dict.fromkeys(("reversed", "wild", "dead", "spikes"), 0.02),
                **self.spoil,
            },
        }


LINES = {
    "end_on": Line(1700, 0.6, 20, 0.004, 2.5, 50, 48, 2),
    "split": Line(2000, 0.5, 30, 0.002, 2.0, 30, 96, -47.5, 2),
    "hard_rock": Line(4500, 0.3, 45, 0.001, 1.2, 40, 60, 1),
    "soil": Line(300, 6, 70, 0.0005, 0.4, 1.5, 48, 1, spoil={"hum": 150}),
    "shear": Line(140, 2, 30, 0.001, 1.0, 1.5, 48, 0.5, spoil={"hum": 60}),
    "noisy": Line(1800, 0.7, 25, 0.004, 2.0, 40, 48, 2, noise=3),
    "large_statics": Line(1900, 0.5, 25, 0.002, 2.0, 40, 60, 1, statics=0.27),
    "low_fold": Line(2200, 0.4, 18, 0.004, 3.0, 100, 24, 1, 2),
    "short_spread": Line(2000, 0.6, 30, 0.002, 2.0, 25, 48, 1),
    "dynamite": Line(1800, 0.6, 28, 0.002, 2.0, 35, 60, 1, spoil={"minimum_phase": True}),
    "air_blast": Line(
        900, 2, 50, 0.001, 0.8, 6, 60, 1, spoil={"air_blast": 15, "reverberation": None}
    ),
    "coarse": Line(2500, 0.35, 12, 0.008, 4.0, 100, 48, 2, spoil={"hum": 16.7, "wild": 0.1}),
}


def static_error(found: Result, truth: Result, survey: hpcseis.Survey) -> float:
    """RMS over all stations, in seconds, without the linear trend that no reflection can show."""
    errors = []
    for side, places in (("source", survey.source_x), ("receiver", survey.receiver_x)):
        x, name = np.unique(places), f"statics/{side}"
        error = np.array([found[name].at(place) - truth[name].at(place) for place in x])
        errors.append(error - np.polyval(np.polyfit(x, error, 1), x))
    return float(np.concatenate(errors).std())


def depth_error(image: Field, line: Line) -> float:
    """The worst of the reflectors, in the middle of the line, as a share of its depth."""
    errors = []
    for depth, sign in zip(line.depths, (1, -1, 1, 1, 1), strict=True):
        z = Axis("z", 401, depth / 2000, 0.9 * depth)
        column = image.resampled(Axis("x", 1, 1, line.length / 2), z).values[0]
        errors.append(abs(z.values[np.argmax(sign * column)] / depth - 1))
    return max(errors)


def measure(line: Line, folder: Path, seed: int) -> list[str]:
    options: dict[str, Any] = {"overwrite": True, "quiet": True}
    truth = hpcseis.run(line.job(folder / "model", seed) | {"report": False}, **options)
    data = folder / "model/data.su"
    job = {
        "task": "auto",
        "auto": {"tomography": False},
        "data": data,
        "output": folder / "auto",
        "report": False,
    }
    result = hpcseis.run(job, **options)
    assert truth is not None and result is not None
    processed, analysis = (
        hpcseis.open_result(folder / "auto" / step) for step in ("process", "mva")
    )
    x = Axis.covering("x", 0.25 * line.length, 0.9 * line.length, line.interval)
    t = Axis.covering("t", line.time(line.depths[0]), line.time(line.depths[-1]), line.step)
    error = np.abs(analysis["velocity"].resampled(x, t).values - line.rms(t.values))
    uncertainty = analysis["uncertainty"].resampled(x, t).values
    survey = hpcseis.read_traces(data)[1]
    turned, found = (
        {place for place in np.unique(survey.receiver_x) if one["polarity/receiver"].at(place) < 0}
        for one in (truth, processed)
    )
    true_statics = 1000 * line.statics / line.ricker
    return [
        f"{np.mean(error / line.rms(t.values)):.2%}",
        f"{np.median(uncertainty / line.rms(t.values)):.1%}",
        f"{np.mean(error < 2 * uncertainty):.0%}",
        f"{1000 * static_error(processed, truth, survey):.2f} of {true_statics:.1f}",
        f"{depth_error(result['image'], line):.1%}",
        f"{len(found & turned)} of {len(turned)}"
        + f", {len(found - turned)} false" * bool(found - turned),
        result.summary["verdict"]["status"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(LINES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("out/spoilt"))
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS), "|")
    print("|" + "---|" * len(COLUMNS))
    for name in arguments.names or LINES:
        seed = 100 * arguments.seed + list(LINES).index(name)
        cells = measure(LINES[name], arguments.output / name, seed)
        print("|", " | ".join([f"`{name}`", *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
