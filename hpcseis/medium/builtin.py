"""Test models, most of them generated from their descriptions in the literature."""

from collections.abc import Callable, Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.machine.memory import check_grid_fits


def _stack(z: Floats, top: float, layers: Sequence[tuple[Floats | float, float]]) -> Floats:
    """A layered velocity, in which each (depth, velocity) fills everything from that depth down."""
    velocity = np.full(z.shape, top, float)
    for depth, speed in layers:
        velocity = np.where(z >= depth, speed, velocity)
    return velocity


def _bump(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-(((x - centre) / width) ** 2))


def _layers(x: Floats, z: Floats) -> Floats:
    return _stack(z, 1500, [(80, 2000), (600, 2500), (800, 2000)])


def _sea_floor(x: Floats, z: Floats) -> Floats:
    """The model `layers` without its fast layer."""
    return _stack(z, 1500, [(80, 2000)])


def _two_layers(x: Floats, z: Floats) -> Floats:
    return _stack(z, 2000, [(800, 2500)])


def _camembert(x: Floats, z: Floats) -> Floats:
    """After Gauthier, Virieux and Tarantola (1986): a disc 10% faster than its surroundings."""
    return np.where(np.hypot(x - 2000, z - 1000) <= 500, 1650.0, 1500.0)


def _salt(x: Floats, z: Floats) -> Floats:
    sediments = np.where(z < 80, 1500, np.where(z < 1050, 1700 + 0.9 * z, 3500))
    across, down = (x - 1250) / 550, (z - 520 + 90 * _bump(x, 1100, 250)) / 170
    return np.where(across**2 + (down - 0.3 * across) ** 2 <= 1, 4500, sediments)


def _diffractors(x: Floats, z: Floats) -> Floats:
    near = np.abs(x[..., None] - np.linspace(450, 2050, 9)).min(axis=-1) <= 10
    return _salt(x, z) * np.where(near & (np.abs(z - 900) <= 10), 1.2, 1)


def _syncline(x: Floats, z: Floats) -> Floats:
    """A syncline that is tight enough to bury its focus, so that it reflects a bow tie."""
    return _stack(z, 2000, [(800 + 500 * _bump(x, 2000, 450), 2500)])


def _anticline(x: Floats, z: Floats) -> Floats:
    return _stack(z, 1800, [(1300 - 450 * _bump(x, 2000, 700), 2200)]) + 0.4 * z


def _basin(x: Floats, z: Floats) -> Floats:
    """Folded beds that two normal faults drop, under 200 m of water."""
    throw = 140 * (x > 1900 + 0.5 * z) - 110 * (x > 4900 - 0.6 * z)
    bed = z - throw + np.clip(z / 1500, 0, 1) * (260 * _bump(x, 3400, 800) - 0.04 * (x - 3000))
    speeds = (1850, 2100, 1980, 2400, 2700, 2500, 3050, 3400, 3200, 3900)
    beds = _stack(bed, 1700, list(zip(np.linspace(380, 2100, len(speeds)), speeds, strict=True)))
    return np.where(z < 200, 1500, beds)


def _solimoes(x: Floats, z: Floats) -> Floats:
    """Like the section in Ferreira (2007): flat cover over an anticline, cut by diabase sills."""
    bed = z + 380 * _bump(x, 10000, 3000)
    beds = [(1350, 4200), (1900, 4900), (2250, 4500), (2650, 4000), (2850, 4400), (3020, 5500)]
    velocity = _stack(bed, 3500, beds)
    jump = 130 * np.clip((x - 13000) / 400, 0, 1)  # the top sill changes level
    for top, thickness in ((950 + jump, 110), (1280, 160), (1700, 90), (2100, 130)):
        velocity = np.where((bed >= top) & (bed < top + thickness), 6000, velocity)
    return np.where(z < 700, _stack(z, 1900, [(300, 2500)]), velocity)


def _weathering(x: Floats, z: Floats) -> Floats:
    """Soil that is 3 m thick, and 7 m in a buried valley, on rock."""
    return np.where(z < 3 + 4 * _bump(x, 55, 14), 350 + 30 * z, 1500 + 40 * z)


def _salt_dome(x: Floats, y: Floats, z: Floats) -> Floats:
    """A dome whose top is at 560 m, in a gradient, through a bed that dips along x and y."""
    sediments = (1800 + 0.6 * z) * (1 + 0.15 * _under(z, 800 + 0.1 * x + 0.05 * y))
    across = np.hypot((x - 1100) / 450, (y - 1050) / 500)
    salt = _under(z, 560 + 300 * across**2 + 100 * across**6)
    return ((1 - salt) / sediments**2 + salt / 3800**2) ** -0.5


def _under(z: Floats, top: Floats) -> Floats:
    """The share of a 20 m cell that lies under a surface. Whole cells would make a staircase."""
    return np.clip((z - top) / 20 + 0.5, 0, 1)


def _channel(x: Floats, y: Floats, z: Floats) -> Floats:
    """The salt dome under a winding channel, whose fill is up to 12% slower than its banks."""
    aside = y - 1000 - 250 * np.sin(2 * np.pi * x / 1600)
    fill = np.exp(-(((aside / 200) ** 2 + ((z - 240) / 90) ** 2) ** 2))
    return _salt_dome(x, y, z) * (1 - 0.12 * fill)


_VOLUME = (101, 101, 61), 20.0

# name: (formula, points along each axis, spacing)
BUILTIN_MODELS: dict[str, tuple[Callable[..., Floats], tuple[int, ...], float]] = {
    "two_layers": (_two_layers, (301, 131), 10),
    "layers": (_layers, (500, 226), 5),
    "sea_floor": (_sea_floor, (500, 226), 5),
    "camembert": (_camembert, (401, 201), 10),
    "salt": (_salt, (500, 226), 5),
    "diffractors": (_diffractors, (500, 226), 5),
    "syncline": (_syncline, (401, 201), 10),
    "anticline": (_anticline, (401, 201), 10),
    "basin": (_basin, (601, 241), 10),
    "solimoes": (_solimoes, (2001, 351), 10),
    "weathering": (_weathering, (193, 61), 0.5),
    "salt_dome": (_salt_dome, *_VOLUME),
    "channel": (_channel, *_VOLUME),
}


def builtin_model(
    name: str, x: Axis | None = None, z: Axis | None = None, y: Axis | None = None
) -> Field:
    """A model on its own grid, or evaluated on the axes given. Only a volume takes y."""
    formula, shape, spacing = BUILTIN_MODELS[name]
    given = {"x": x, "y": y, "z": z} if len(shape) > 2 else {"x": x, "z": z}
    axes = tuple(given[key] or Axis(key, n, spacing) for key, n in zip(given, shape, strict=True))
    check_grid_fits(*axes)
    places = np.meshgrid(*(axis.values for axis in axes), indexing="ij", copy=False)
    return Field(formula(*places).astype(np.float32), axes, "m/s")


def linear_model(top: float, gradient: float, x: Axis, down: Axis) -> Field:
    """A velocity that is `top` at time or depth zero, and rises by `gradient` along `down`."""
    check_grid_fits(x, down)
    return Field(np.tile(top + gradient * down.values, (x.n, 1)), (x, down), "m/s")
