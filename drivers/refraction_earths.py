"""How near task refraction comes to the truth, and how often its uncertainty holds that.

python drivers/refraction_earths.py [--count N] inverts noisy first breaks of random layered earths.
With LINE ..., it picks and inverts another modeller's hammer lines. Each is a folder with shots.su
and a truth.npz as known_earth.py describes it, whose first reflector is the top of the rock.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hpcseis
from hpcseis import Axis, Result, Survey
from hpcseis.core.arrays import Floats
from hpcseis.estimation.refraction.contours import is_seen
from hpcseis.rays.eikonal import RIM, march


class Earth(NamedTuple):
    """The velocity at (x, z), and the rock's depth at x."""

    velocity: Callable[[Floats, Floats], Floats]
    rock_depth: Callable[[Floats], Floats]


def random_earth(rng: np.random.Generator, length: float) -> Earth:
    """Soil over rock that is 1.8 to 8 times as fast, with a wavy boundary. Both get faster down."""
    soil = rng.uniform(120, 700)
    rock, mean = soil * rng.uniform(1.8, 8), length * rng.uniform(0.02, 0.1)
    waves, phase, relief = rng.uniform(0.5, 3), rng.uniform(0, 7), rng.uniform(0, 0.4)
    in_soil, in_rock = rng.uniform(0, 0.3) / mean, rng.uniform(0, 1.5) / length

    def rock_depth(x: Floats) -> Floats:
        return mean * (1 + relief * np.sin(2 * np.pi * waves * x / length + phase))

    def velocity(x: Floats, z: Floats) -> Floats:
        return np.where(z < rock_depth(x), soil * (1 + in_soil * z), rock * (1 + in_rock * z))

    return Earth(velocity, rock_depth)


def first_breaks(
    rng: np.random.Generator, earth: Earth, length: float
) -> tuple[Survey, Floats, float]:
    """A survey of 5 to 17 shots and 24 to 72 receivers, its times, and their error.

    The times are by fast marching on a fine grid, with errors of 0.5 to 2% of the latest.
    """
    cell, rim = length / 1200, RIM + 1
    shots, x = (
        np.linspace(0, 1200, rng.integers(*span)).astype(int) for span in ((5, 18), (24, 73))
    )
    across, down = cell * (np.arange(-rim, 1201 + rim))[:, None], cell * np.arange(-rim, 400)
    slowness = 1 / earth.velocity(across, np.abs(down))
    factors = [march(slowness, shot + rim, rim, None)[0][x + rim, rim] for shot in shots]
    times = cell * np.abs(x - shots[:, None]) * np.array(factors)
    error = rng.uniform(0.005, 0.02) * times.max()
    times += error * (rng.standard_normal(times.shape) + rng.normal(0, 0.4, (len(shots), 1)))
    time = Axis("t", 500, times.max() / 400)
    return (
        Survey(cell * shots.repeat(len(x)), cell * np.tile(x, len(shots)), time),
        times.ravel(),
        error,
    )


def of_bedrock(found: Result, depth: Floats) -> tuple[float, float]:
    """The bedrock's median error over its `depth`, and the share within twice its uncertainty."""
    off = np.abs(found["bedrock"].values - depth)
    return float(np.median(off / depth)), float(
        np.mean(off < 2 * found["bedrock_uncertainty"].values)
    )


def of_random_earth(seed: int) -> tuple[float, ...]:
    """The shares of the velocities within one and two uncertainties, and `of_bedrock`."""
    rng = np.random.default_rng(seed)
    length = 10 ** rng.uniform(1.3, 3.3)
    earth = random_earth(rng, length)
    survey, times, error = first_breaks(rng, earth, length)
    found = hpcseis.invert_first_breaks(None, survey, picks=times, errors=error)
    velocity, (x, z) = found["velocity"].values, (a.values for a in found["velocity"].axes)
    off = np.abs(np.log(velocity / earth.velocity(x[:, None], z))) * velocity
    off = (off / found["uncertainty"].values)[is_seen(found)]
    return float(np.mean(off < 1)), float(np.mean(off < 2)), *of_bedrock(found, earth.rock_depth(x))


def of_lines(folders: list[Path]) -> None:
    print("| line | error, % | held, % | told whether it is wet: error, % | held, % |")
    errors, held = [], []
    for folder in folders:
        truth, shots = np.load(folder / "truth.npz"), hpcseis.read_traces(folder / "shots.su")
        found = hpcseis.invert_first_breaks(*shots)
        x, step = found["bedrock"].axes[0].values, float(truth["step"])
        depth = np.interp(x, step * np.arange(len(truth["vp"])), truth["reflectors"][0])
        is_wet = bool(np.median(np.isclose(truth["vp"], 1500).any(axis=1)))
        told = hpcseis.invert_first_breaks(*shots, water_table=is_wet)
        figures = [*of_bedrock(found, depth), *of_bedrock(told, depth)]
        print(f"| {folder.name}{', wet' * is_wet} |", *(f"{100 * one:.1f} |" for one in figures))
        errors.append(np.abs(found["bedrock"].values / depth - 1))
        held.append(figures[1])
    error = np.median(np.concatenate(errors))
    print(f"all places: the median error is {error:.1%}, and {np.mean(held):.0%} are held")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", type=Path, nargs="*")
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--count", type=int, default=40)
    arguments = parser.parse_args()
    if arguments.lines:
        return of_lines(arguments.lines)
    seeds = range(arguments.first, arguments.first + arguments.count)
    one, two, error, held = np.transpose([of_random_earth(seed) for seed in seeds])
    shares = {"velocities within one uncertainty": one, "within two": two}
    shares["depths of the bedrock within two"] = held[np.isfinite(error)]
    for name, share in shares.items():
        print(f"{name}: {share.mean():.0%} on average, and {share.min():.0%} in the worst earth")
    print(
        f"the bedrock's error: {np.nanmedian(error):.1%} in the median earth, and "
        f"{np.nanmax(error):.1%} in the worst; {np.isnan(error).sum()} earths show no bedrock"
    )


if __name__ == "__main__":
    main()
