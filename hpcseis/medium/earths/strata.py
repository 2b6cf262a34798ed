"""Folded and faulted sediments with thin beds, and the rock physics that ties their parameters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import GARDNER, WATER_DENSITY, WATER_VELOCITY
from hpcseis.core.field import Field
from hpcseis.medium.ground import Ground
from hpcseis.medium.model import Model

_SUBDIVISIONS = 4  # the depths within a cell at which the rock is sampled
_LOG_STEP = 0.25  # of a cell
_LOSSLESS = 10_000.0


class Rock(NamedTuple):
    """The parameters of a rock, as numbers or on (x, depth)."""

    velocity: Floats | float
    shear_velocity: Floats | float
    density: Floats | float
    q: Floats | float

    def within(self, inside: np.ndarray, host: "Rock") -> "Rock":
        """The `host`, with this rock wherever a flag is set."""
        return Rock(*(np.where(inside, own, other) for own, other in zip(self, host, strict=True)))


WATER = Rock(WATER_VELOCITY, 0.0, WATER_DENSITY, _LOSSLESS)


def undulation(random: np.random.Generator, x: Axis, length: float) -> Floats:
    """A random curve along x, with unit RMS, whose crests lie about a `length` apart."""
    sigma = length / (2 * np.pi * x.step)
    noise = random.normal(size=x.n + 2 * (edge := int(4 * sigma)))
    curve = ndimage.gaussian_filter1d(noise, sigma)[edge : edge + x.n]
    return np.asarray((curve - curve.mean()) / curve.std())


def fine_depths(z: Axis) -> Floats:
    """Several depths in each cell, so that a boundary need not lie between two cells."""
    return z.origin + z.step * ((np.arange(_SUBDIVISIONS * z.n) + 0.5) / _SUBDIVISIONS - 0.5)


def averaged(rock: Rock, x: Axis, z: Axis, ground: Ground | None, is_elastic: bool) -> Model:
    """The model of a rock at `fine_depths`. Each cell has its rocks' mean compliances and loss."""

    def mean(values: Floats | float) -> Floats:
        return (
            np.broadcast_to(values, (x.n, _SUBDIVISIONS * z.n)).reshape(x.n, z.n, -1).mean(axis=2)
        )

    def field(values: Floats, unit: str) -> Field:
        return Field(values.astype(np.float32), (x, z), unit)

    density, q = mean(rock.density), 1 / mean(1 / np.asarray(rock.q))
    velocity = (density * mean(1 / (rock.density * np.square(rock.velocity)))) ** -0.5
    parameters = {"density": field(density, "kg/m3"), "q": field(q, "1")}
    if is_elastic:
        shear = rock.density * np.square(rock.shear_velocity)
        compliance = mean(
            np.divide(1, shear, out=np.full(np.shape(shear), np.inf), where=shear > 0)
        )
        parameters["shear_velocity"] = field((density * compliance) ** -0.5, "m/s")
        parameters["shear_q"] = field(np.maximum(0.7 * q, np.minimum(q, 10)), "1")
    return Model(field(velocity, "m/s"), parameters, ground=ground)


@dataclass(frozen=True, eq=False)
class Strata:
    """Sediments under a `top`, and the depths of their formations' boundaries as (horizon, x)."""

    rock: Rock
    horizons: Floats
    level: Floats  # the depth that each cell's bed had before it was folded and faulted

    @classmethod
    def drawn(
        cls, random: np.random.Generator, x: Axis, z: Axis, top: Floats, speeds: tuple[float, float]
    ) -> "Strata":
        """Random strata whose velocity rises between these `speeds`, from the top to the bottom."""
        depths, start = fine_depths(z), float(top.mean())
        thickness, length = z.last - start, x.last - x.origin
        buried = np.clip((depths - start) / thickness, 0, 1)
        folds = undulation(random, x, random.uniform(0.7, 1.2) * length) * random.uniform(
            0.02, 0.04
        )
        dip = random.uniform(-0.04, 0.04) * (x.values - x.values.mean())
        level = depths - np.outer(thickness * folds + dip, buried**0.7)
        for _ in range(random.integers(1, 4)):  # normal faults, which die out upward
            place, side = x.origin + random.uniform(0.25, 0.75) * length, random.choice([-1, 1])
            plane = place + side * (depths - start - thickness / 2) / np.tan(
                random.uniform(0.95, 1.2)
            )
            throw = random.uniform(0.012, 0.035) * thickness * np.clip(4 * buried - 0.8, 0, 1)
            level -= throw * (side * (x.values[:, None] - plane) > 0)

        count = random.integers(6, 9)
        shares = (np.arange(count) + random.uniform(-0.25, 0.25, count)) / (count - 1)
        boundaries = start + thickness * (0.17 + 0.68 * shares)
        log = np.arange(start - thickness / 2, z.last + thickness / 2, _LOG_STEP * z.step)
        formation = np.searchsorted(boundaries, log)
        # Neighbouring formations differ, so that every boundary reflects.
        contrasts = random.uniform(0.03, 0.07, count + 1) * (-1) ** (
            np.arange(count + 1) + random.integers(2)
        )
        bed = np.cumsum(random.random(len(log)) < _LOG_STEP / random.uniform(2, 4))
        beds = (
            random.normal(size=(2, bed[-1] + 1))[:, bed]
            * random.uniform(0.015, 0.035, count + 1)[formation]
        )
        lithology, porosity = (
            np.interp(level, log, one) for one in (contrasts[formation] + beds[0], beds[1])
        )

        compaction = (
            np.clip((depths - top[:, None] + level - start) / (2 * thickness), 0, 1) ** 0.85
        )
        lateral = 1 + 0.015 * undulation(random, x, length)[:, None]
        velocity = (speeds[0] + (speeds[1] - speeds[0]) * compaction) * (1 + lithology) * lateral
        # The mudrock line of Castagna and others (1985), within the ratios that sediments have.
        shear_velocity = np.clip((velocity - 1360) / 1.16, 0.25 * velocity, 0.58 * velocity)
        density = GARDNER * velocity**0.25 * (1 + porosity)
        q = random.uniform(14, 22) * (velocity / 1000) ** 1.6
        horizons = [depths[(level > one).argmax(axis=1)] for one in boundaries]
        return cls(Rock(velocity, shear_velocity, density, q), np.array(horizons), level)
