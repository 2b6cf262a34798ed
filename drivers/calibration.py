"""Whether the uncertainty of task auto is true, on lines of known truth. It prints one table.

python drivers/calibration.py LINE ... takes lines as scorecard.py does. It counts the errors that
lie within one and two standard deviations in the regions that each verdict names, and draws the
calibration curves in calibration.png. With --fit it prints the weights under which those errors are
most likely, for estimation/mva/deviations.py and verdict_in_depth.py. Fit on one set of lines, and
report on another.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special
from scorecard import earth_of, named_lines, parser_of_lines, run_auto

import hpcseis
from hpcseis import Axis, Field, Result
from hpcseis.core.arrays import Floats
from hpcseis.estimation.mva import deviations, verdict_in_depth
from hpcseis.estimation.mva.uncertainty import PARTS
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.estimation.verdict.regions import grades_of
from hpcseis.tasks.auto.verdict import uncertainty_of

QUANTITIES = "RMS velocity", "reflector depth", "velocity in depth"

_FREEDOM = 8  # of Student's distribution, so that a few wild points do not set a weight
_WITHIN_ONE = 0.73  # the share that is aimed at: a line's errors are alike, so 68% leaves no margin
_BEYOND_TWO, _PENALTY = 0.08, 10  # the share that any one line may have, and the cost of more
_MOST_POINTS = 3000  # of a line, in a fit


@dataclass(frozen=True)
class Errors:
    """The errors of one quantity in a line's named regions, and the `parts` of their deviation."""

    error: Floats
    deviation: Floats
    parts: dict[str, Floats]  # those that have a weight, as they are with it

    @classmethod
    def at(
        cls, where: np.ndarray, error: Floats, deviation: Floats, parts: Mapping[str, Floats]
    ) -> "Errors":
        where = where & np.isfinite(error)
        return cls(
            error[where], deviation[where], {name: one[where] for name, one in parts.items()}
        )

    def within(self, deviations: float) -> float:
        """The share of the errors that lie within so many deviations."""
        return float(np.mean(np.abs(self.error) <= deviations * self.deviation))

    def surprise(self) -> float:
        """The mean negative log-likelihood, and a penalty if too many lie beyond two deviations."""
        size = np.abs(self.error) / self.deviation
        unlikely = np.log(self.deviation) + (_FREEDOM + 1) / 2 * np.log1p(size**2 / _FREEDOM)
        beyond = np.mean(special.expit((size - 2) / 0.1))
        return float(unlikely.mean() + _PENALTY * max(beyond - _BEYOND_TWO, 0))

    def reweighted(self, factors: dict[str, float]) -> "Errors":
        """A few of the errors, with the deviations that they would have with other weights."""
        some = slice(None, None, len(self.error) // _MOST_POINTS + 1)
        added = sum((factors[name] ** 2 - 1) * part[some] ** 2 for name, part in self.parts.items())
        return Errors(
            self.error[some], np.sqrt(np.maximum(self.deviation[some] ** 2 + added, 1e-12)), {}
        )


@dataclass(frozen=True)
class Measured:
    """A line's verdict, the share of its beds that is well determined, and its errors."""

    status: str
    covered: float
    mean_error: float  # of the RMS velocity, among the beds
    errors: dict[str, Errors]


def measure(result: Result, line: Path) -> Measured:
    """Measure a result of `auto` against the truth of its line."""
    assert result.folder is not None
    earth, analysis = earth_of(result, line), hpcseis.open_result(result.folder / "mva")
    period, verdict = (
        result.summary["steps"]["process"]["period"],
        Verdict.of_summary(result.summary["verdict"]),
    )
    x, t, z = earth.covered, analysis["velocity"].axes[1], earth.velocity.axes[1]

    def on(field: Field, down: Axis) -> Floats:
        return field.resampled(x, down).values

    grades, error = grades_of(verdict, (x, t)).values, earth.rms_error(analysis["velocity"])
    stored = {name: analysis.get(PARTS + name) for name in deviations.WEIGHTS}
    parts = {name: 0 * error if one is None else on(one, t) for name, one in stored.items()}
    relative = on(analysis["uncertainty"], t) / on(analysis["velocity"], t)
    in_time = Errors.at((grades > 0) & earth.is_within(t), error, relative, parts)

    depths, misses = earth.reflector_errors(result["image"], period)

    def at_reflectors(field: Field) -> Floats:
        pairs = zip(np.nan_to_num(depths.T), on(field, z), strict=True)
        return np.transpose([np.interp(at, z.values, column) for at, column in pairs])

    weighted = parts_in_depth(result, analysis)
    of_depths = {
        name: at_reflectors(weighted[name]["depth_uncertainty"])
        for name in ("rms", "period", "phase", "statics")
    }
    is_named, deviation = (
        at_reflectors(result["determined"]) > 0.5,
        at_reflectors(result["depth_uncertainty"]),
    )
    speed = on(result["velocity"], z)
    of_speeds = {
        name: on(weighted[name]["uncertainty"], z) / speed
        for name in ("interval", "interval_change")
    }
    in_depth = Errors.at(
        on(result["determined"], z) > 0.5, earth.velocity_errors(result["velocity"], period),
        on(result["uncertainty"], z) / speed, of_speeds,
    )  # fmt: skip
    errors = in_time, Errors.at(is_named, misses, deviation, of_depths), in_depth
    inside = earth.is_among_the_beds(t)
    return Measured(
        verdict.status,
        float(np.mean(grades[inside] == 2)),
        float(np.abs(error[inside]).mean()),
        {name: one for name, one in zip(QUANTITIES, errors, strict=True) if len(one.error)},
    )


def parts_in_depth(result: Result, analysis: Result) -> dict[str, dict[str, Field]]:
    """What each weight adds to the uncertainties in depth, from how they fall without it."""
    assert result.folder is not None
    steps = {name: hpcseis.open_result(result.folder / name) for name in result.summary["steps"]}
    last = "tomography" if "tomography" in steps else "mva"
    spread = analysis["gathers"].axes[1].last

    def without(name: str | None) -> dict[str, Field]:
        with patch.dict(verdict_in_depth.WEIGHTS, {name: 0.0} if name else {}):
            found = uncertainty_of(steps, last, spread)
            assert found is not None
            return {
                key: one[(slice(None),)] for key, one in found.fields(result["image"].axes).items()
            }

    whole = without(None)
    return {
        name: {
            key: Field(np.sqrt(np.maximum(whole[key].values ** 2 - one.values**2, 0)), one.axes)
            for key, one in without(name).items()
        }
        for name in verdict_in_depth.WEIGHTS
    }


def fitted(lines: list[Errors]) -> dict[str, float]:
    """The factors on the weights that fit some lines best, scaled to hold `_WITHIN_ONE`."""
    names = list(lines[0].parts)

    def weighted(logarithms: Floats) -> list[Errors]:
        return [one.reweighted(dict(zip(names, np.exp(logarithms), strict=True))) for one in lines]

    def surprise(logarithms: Floats) -> float:
        return sum(one.surprise() for one in weighted(logarithms))

    best = optimize.minimize(surprise, np.zeros(len(names)), bounds=[(-3, 2)] * len(names)).x
    scales = np.linspace(-1, 1, 81)
    held = [np.mean([one.within(1) for one in weighted(best + scale)]) for scale in scales]
    return dict(zip(names, np.exp(best + np.interp(_WITHIN_ONE, held, scales)), strict=True))


def draw_curves(lines: dict[str, list[Errors]], path: Path) -> None:
    """The share of the errors within so many deviations: each line's, and their mean."""
    figure, steps = Figure((11, 3.4), layout="constrained"), np.linspace(0, 3, 61)
    for plot, (name, own) in zip(figure.subplots(1, 3, sharey=True), lines.items(), strict=True):
        curves = 100 * np.array([[one.within(step) for step in steps] for one in own])
        plot.plot(steps, curves.T, color="0.8", linewidth=0.7)
        plot.plot(steps, curves.mean(axis=0), color="tab:blue", label=f"mean of {len(own)} lines")
        plot.plot(steps, 100 * special.erf(steps / np.sqrt(2)), "k--", label="normal distribution")
        plot.set(title=name, xlabel="standard deviations", xlim=(0, 3), ylim=(0, 101))
        plot.legend(loc="lower right")
    figure.axes[0].set_ylabel("errors within them, %")
    figure.savefig(path, dpi=80)


def shares(own: list[Errors]) -> str:
    """The mean percentages within one and within two deviations, as a cell."""
    return (
        ", ".join(f"{100 * np.mean([one.within(n) for one in own]):.0f}" for n in (1, 2))
        if own
        else ""
    )


def main() -> None:
    parser = parser_of_lines(__doc__, "out/calibration")
    parser.add_argument("--fit", action="store_true", help="print the weights that fit best")
    arguments, every = parser.parse_args(), {name: list[Errors]() for name in QUANTITIES}
    heads = (
        "line",
        "verdict",
        "well determined, %",
        "RMS error among the beds, %",
        "in the named regions, %",
    )
    print("|", " | ".join([*heads, *QUANTITIES]), "|\n|" + "---|" * (len(heads) + len(QUANTITIES)))
    for name, line in named_lines(arguments):
        found = measure(run_auto(line, arguments.output / name, arguments), line)
        named = found.errors.get(QUANTITIES[0])
        cells = [
            f"`{name}`",
            found.status,
            f"{100 * found.covered:.0f}",
            f"{100 * found.mean_error:.1f}",
        ]
        cells.append(f"{100 * np.abs(named.error).mean():.1f}" if named else "")
        for quantity, lines in every.items():
            lines += (own := [found.errors[quantity]] if quantity in found.errors else [])
            cells.append(shares(own))
        print("|", " | ".join(cells), "|", flush=True)
    print("| mean | | | | |", " | ".join(map(shares, every.values())), "|")
    draw_curves(every, arguments.output / "calibration.png")
    weights = [deviations.WEIGHTS, verdict_in_depth.WEIGHTS, verdict_in_depth.WEIGHTS]
    for (quantity, lines), now in zip(
        every.items() if arguments.fit else (), weights, strict=False
    ):
        print(quantity, {name: float(f"{now[name] * f:.2g}") for name, f in fitted(lines).items()})


if __name__ == "__main__":
    main()
