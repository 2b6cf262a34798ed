"""The kinds of random earth. Every seed gives another earth, source and spread of its kind.

Their grids are as coarse as their reflections allow, so that a line takes minutes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import Survey, regular_survey
from hpcseis.medium.earths.earth import Earth, causal_wavelet
from hpcseis.medium.earths.strata import WATER, Rock, Strata, averaged, fine_depths, undulation
from hpcseis.medium.ground import Ground
from hpcseis.medium.model import Model

Random = np.random.Generator

_GROUP = (-7.5, -2.5, 2.5, 7.5)  # metres from a land station to each of its geophones


def _on_land(survey: Survey, model: Model, hole: float) -> Survey:
    """Vertical geophones on the ground, and a blow on it or a charge in a `hole` of this depth."""
    assert model.ground is not None
    tops = model.ground.at(survey.source_x)
    headers = {"sdepth": np.full(len(survey), hole)}
    if hole:
        down = np.linspace(0, hole, 20)
        speeds = [
            [model.velocity_at(survey.source_x[s[0]], tops[s[0]] + z) for z in down]
            for s in survey.shots
        ]
        times = 1000 * hole * np.mean(1 / np.array(speeds), axis=1)
        headers["sut"] = np.repeat(times, [len(shot) for shot in survey.shots])
    return replace(
        survey, source_z=tops + hole, receiver_z=model.ground.at(survey.receiver_x),
        headers=headers, component="vertical", source_component="pressure" if hole else "vertical",
    )  # fmt: skip


def land(random: Random) -> Earth:
    """Weathered hills over folded and faulted beds, shot with a weight or with dynamite."""
    x, z = Axis("x", 841, 5.0), Axis("z", 341, 4.0)
    ground = random.uniform(3, 8) * undulation(random, x, random.uniform(1000, 2000))
    ground += 4 - ground.min()
    thickness = random.uniform(14, 26) * np.exp(
        0.2 * undulation(random, x, random.uniform(500, 1200))
    )
    base, depths = ground + thickness, fine_depths(z)
    strata = Strata.drawn(
        random, x, z, base, (random.uniform(1800, 2100), random.uniform(3000, 3400))
    )
    down = np.clip((depths - ground[:, None]) / thickness[:, None], 0, 1)
    shear_velocity = (
        random.uniform(360, 500)
        * (1 + 0.3 * down)
        * (1 + 0.04 * undulation(random, x, 300)[:, None])
    )
    soil = Rock(
        random.uniform(1.9, 2.4) * shear_velocity, shear_velocity, 1700.0, random.uniform(15, 30)
    )
    rock = soil.within(depths < base[:, None], strata.rock)
    model = averaged(rock, x, z, Ground.through(x.values, ground, z), is_elastic=True)
    is_split, has_holes = random.random(2) < [0.6, 0.4]
    offsets = 20.0 * (np.r_[-48:0, 1:49] if is_split else np.r_[2:74])
    shots = (1020 if is_split else 200) + 40.0 * np.arange(55)
    survey = regular_survey(shots, offsets, True, Axis("t", 326, 0.004), (0, 0))
    hole = float(has_holes * np.ceil(thickness.max() + 2))
    story = (
        f"{f'dynamite in {hole:g} m holes' if hole else 'a weight drop'} into groups of geophones"
    )
    surfaces = {"horizons": strata.horizons, "ground": ground, "weathering_base": base}
    wavelet = causal_wavelet(random.uniform(22, 28))
    return Earth(
        model,
        _on_land(survey, model, hole),
        wavelet,
        60,
        random.uniform(0.05, 0.4),
        surfaces,
        story,
        _GROUP,
    )


def hammer(random: Random) -> Earth:
    """Soil over rock, perhaps with a water table, under a fixed spread of 48 geophones."""
    x, z = Axis("x", 321, 0.4), Axis("z", 121, 0.3)
    ground = random.uniform(0, 0.6) * undulation(random, x, random.uniform(60, 120))
    ground += 0.3 - ground.min()
    thickness = random.uniform(4, 9) * np.exp(0.2 * undulation(random, x, random.uniform(60, 140)))
    base, depths = ground + thickness, fine_depths(z)
    down = np.maximum(depths - ground[:, None], 0)
    shear_velocity = random.uniform(150, 230) * (1 + down) ** random.uniform(0.05, 0.15)
    shear_velocity *= 1 + 0.04 * undulation(random, x, 25)[:, None]
    soil = Rock(
        random.uniform(1.8, 2.3) * shear_velocity, shear_velocity, 1700.0, random.uniform(12, 25)
    )
    surfaces, story = {"ground": ground, "bedrock": base}, "a hammer on dry soil over rock"
    if random.random() < 0.5:
        table = ground.max() + random.uniform(0.3, 0.6) * thickness.mean()
        soil = soil._replace(velocity=1550.0, density=1950.0).within(depths > table, soil)
        surfaces["water_table"], story = np.full(x.n, table), "a hammer on soil with a water table"
    speed = random.uniform(2200, 3300) * (1 + 0.004 * (depths - base[:, None]).clip(0))
    rock = soil.within(
        depths < base[:, None], Rock(speed, speed / random.uniform(1.8, 2.1), 2350.0, 60.0)
    )
    model = averaged(rock, x, z, Ground.through(x.values, ground, z), is_elastic=True)
    shots, channels = 16 + 8.0 * np.arange(13), 17 + 2.0 * np.arange(48)
    survey = regular_survey(shots, channels, False, Axis("t", 801, 0.0005), (0, 0))
    wavelet = causal_wavelet(random.uniform(40, 55))
    return Earth(
        model, _on_land(survey, model, 0), wavelet, 6, random.uniform(0.002, 0.01), surfaces, story
    )


def _sea(random: Random, x: Axis, z: Axis, depth: float, fastest: float) -> tuple[Floats, Strata]:
    """A sea floor about this deep, and the sediments under it."""
    floor = depth * (1 + 0.07 * undulation(random, x, 0.7 * x.last))
    return floor, Strata.drawn(random, x, z, floor, (random.uniform(1650, 1800), fastest))


def _under_streamer(
    random: Random, rock: Rock, axes: tuple[Axis, Axis], is_elastic: bool, peak: float,
    seconds: float, surfaces: dict[str, Floats], story: str,
) -> Earth:  # fmt: skip
    """The earth of an air gun that tows 80 channels, four cells apart, with a shot at every one."""
    (x, z), interval = axes, 4 * axes[0].step
    rock = WATER.within(fine_depths(z) < surfaces["water_depth"][:, None], rock)
    offsets = -interval * (random.integers(3, 6) + np.arange(80.0))
    shots = np.arange(interval * 89, x.last - 4 * interval, interval)
    depths = np.round(random.uniform([0.08, 0.1], [0.12, 0.15]) * WATER.velocity / peak)
    step = 0.004 if peak > 12 else 0.008
    survey = regular_survey(
        shots, offsets, True, Axis.covering("t", 0, seconds, step), tuple(depths)
    )
    wavelet = causal_wavelet(peak, (random.uniform(0.09, 0.13), random.uniform(0.15, 0.3)))
    model = averaged(rock, x, z, None, is_elastic)
    return Earth(model, survey, wavelet, 5 * interval, random.uniform(0.05, 0.2), surfaces, story)


def marine(random: Random) -> Earth:
    """An elastic sea floor over faulted beds, which hold a pocket of gas or a buried channel."""
    x, z = Axis("x", 801, 6.25), Axis("z", 301, 5.0)
    floor, strata = _sea(random, x, z, random.uniform(90, 280), random.uniform(2900, 3400))
    rock, across = (
        strata.rock,
        (x.values[:, None] - random.uniform(0.45, 0.65) * x.last) / random.uniform(200, 400),
    )
    down = (strata.level - floor.mean() - random.uniform(150, 350)) / random.uniform(35, 60)
    if has_gas := random.random() < 0.5:
        gas = np.exp(-(across**4) - down**4)
        slower = rock.velocity * (1 - random.uniform(0.12, 0.2) * gas)
        rock = rock._replace(velocity=slower, q=1 / (1 / rock.q + gas / random.uniform(15, 30)))
    else:
        factor = random.choice([0.88, 1.15])
        fill = rock._replace(
            velocity=factor * rock.velocity, shear_velocity=factor * rock.shear_velocity
        )
        rock = fill.within((down > -1) & (down < 1 - 2 * across**2), rock)
    story = f"an air gun and a streamer over {'a pocket of gas' if has_gas else 'a buried channel'}"
    surfaces = {"horizons": strata.horizons, "water_depth": floor}
    return _under_streamer(random, rock, (x, z), True, random.uniform(19, 25), 1.9, surfaces, story)


def basalt(random: Random) -> Earth:
    """Fast flows with sediments between them, over slow beds. The waves are acoustic."""
    x, z = Axis("x", 721, 9.0), Axis("z", 301, 8.0)
    floor, strata = _sea(random, x, z, random.uniform(300, 500), random.uniform(3300, 3700))
    rock, depths = strata.rock, fine_depths(z)
    top = floor.mean() + random.uniform(350, 550) + 35 * undulation(random, x, 3000)
    base = top
    for _ in range(random.integers(3, 6)):
        roof = base + (base is not top) * random.uniform(8, 22)
        base = roof + random.uniform(45, 90) * np.exp(0.25 * undulation(random, x, 1500))
        flow = Rock(random.uniform(4300, 5300), 0.0, random.uniform(2600, 2850), 120.0)
        rock = flow.within((depths >= roof[:, None]) & (depths < base[:, None]), rock)
    surfaces = {
        "horizons": strata.horizons,
        "water_depth": floor,
        "body_top": top,
        "body_base": base,
    }
    story = "an air gun and a streamer over flows of basalt"
    return _under_streamer(
        random, rock, (x, z), False, random.uniform(13, 16), 2.4, surfaces, story
    )


def salt(random: Random) -> Earth:
    """A rough sheet of salt that pinches out, over and under sediments. The waves are acoustic."""
    x, z = Axis("x", 761, 15.0), Axis("z", 281, 12.5)
    floor, strata = _sea(random, x, z, random.uniform(350, 600), random.uniform(3200, 3600))
    across = (x.values - random.uniform(0.5, 0.6) * x.last) / random.uniform(1700, 2500)
    lens, depths = np.sqrt(np.maximum(1 - across**2, 0)), fine_depths(z)
    middle = floor.mean() + random.uniform(1100, 1400) + random.uniform(-200, 200) * across
    top = middle - lens * (random.uniform(350, 600) + 70 * undulation(random, x, 1300))
    base = middle + lens * (random.uniform(200, 350) + 35 * undulation(random, x, 3000))
    body = Rock(random.uniform(4400, 4600), 0.0, 2170.0, 400.0)
    rock = body.within((depths >= top[:, None]) & (depths < base[:, None]), strata.rock)
    ends = {
        name: np.where(lens > 0, one, np.nan)
        for name, one in (("body_top", top), ("body_base", base))
    }
    surfaces = {"horizons": strata.horizons, "water_depth": floor, **ends}
    story = "an air gun and a streamer over a sheet of salt"
    return _under_streamer(random, rock, (x, z), False, random.uniform(8, 10), 3.6, surfaces, story)


EARTHS: dict[str, Callable[[Random], Earth]] = {
    kind.__name__: kind for kind in (land, marine, basalt, salt, hammer)
}


def random_earth(kind: str, seed: int) -> Earth:
    """The earth of a kind and a seed."""
    return EARTHS[kind](np.random.default_rng([seed, *kind.encode()]))
