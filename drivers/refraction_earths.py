"""How often the uncertainty of task refraction holds the truth, in random layered earths.

python drivers/refraction_earths.py [--count N]
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcseis import Axis, Survey
from hpcseis.core.arrays import Floats
from hpcseis.estimation.refraction.contours import contour, is_seen
from hpcseis.estimation.refraction.diving_rays import Mesh, traced
from hpcseis.estimation.refraction.near_surface import from_picks
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.parallel.context import Context


class Earth(NamedTuple):
    """The velocity at (x, z), the rock's depth at x, and the geometric mean of soil and rock."""

    velocity: Callable[[Floats, Floats], Floats]
    rock_depth: Callable[[Floats], Floats]
    between: float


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

    return Earth(velocity, rock_depth, float(np.sqrt(soil * rock)))


def first_breaks(rng: np.random.Generator, earth: Earth, length: float) -> FirstBreaks:
    """Of 5 to 17 shots on 24 to 72 receivers, with errors of 0.5 to 2% of the latest time."""
    shots, x = (np.linspace(0, length, rng.integers(*span)) for span in ((5, 18), (24, 73)))
    fine = Mesh(0.0, length / 200, 201, 120, 0.4 * length, length / 800, x, 0 * x)
    model = -np.log(earth.velocity(np.linspace(0, length, 201)[:, None], fine.depths))
    times = np.array([traced(fine, model, (shot, 0.0), x, 0 * x)[0] for shot in shots])
    error = rng.uniform(0.005, 0.02) * times.max()
    times += error * (rng.standard_normal(times.shape) + rng.normal(0, 0.4, (len(shots), 1)))
    survey = Survey(shots.repeat(len(x)), np.tile(x, len(shots)), Axis("t", 500, times.max() / 400))
    ones = np.ones(times.size)
    return FirstBreaks(survey, times.ravel(), error * ones, ones).without(times.ravel() <= 0)


def shares_held(seed: int) -> tuple[float, ...]:
    """Of velocities within one and two uncertainties, and of the rock's depths within its range."""
    rng = np.random.default_rng(seed)
    length = 10 ** rng.uniform(1.3, 3.3)
    earth = random_earth(rng, length)
    fields = from_picks(first_breaks(rng, earth, length), RefractionSettings(), Context()).fields
    found, seen = fields["velocity"].values, is_seen(fields)
    x, z = (axis.values for axis in fields["velocity"].axes)
    off = (
        np.abs(np.log(found / earth.velocity(x[:, None], z))) * found / fields["uncertainty"].values
    )
    rock, depth = contour(fields, earth.between), earth.rock_depth(x)
    is_held = (rock.least < depth) & (depth < rock.most)
    held = off[seen] < 1, off[seen] < 2, is_held[seen.sum(axis=1) > 1]
    return tuple(float(np.mean(one)) for one in held)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    shares = np.transpose([shares_held(seed) for seed in range(parser.parse_args().count)])
    names = "velocities within one uncertainty", "within two", "depths of rock within the range"
    for name, share in zip(names, shares, strict=True):
        print(f"{name}: {share.mean():.0%} on average, and {share.min():.0%} in the worst earth")


if __name__ == "__main__":
    main()
