"""Elastic and attenuating waves against exact solutions, disba, and the acoustic engine."""

import numpy as np
import pytest
from elastic_solutions import Rock, fluid_over_solid, lamb, shear_horizontal, whole_space
from scipy import fft, ndimage, signal

from hpcseis import Axis, Field, Ricker, Survey, WaveOperator

ROCK = Rock(2500, 1300, 2100)
LOSSY = Rock(2500, 1300, 2100, qp=50, qs=35, reference=12)
TIME = Axis("t", 150, 0.004)


def errors(found, wanted):
    """The relative error of each trace."""
    return np.linalg.norm(found - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def last_over_first(waves):
    """The peak of the last tenth of 50,000 steps, over that of the first."""
    shot = waves._engine.shot(0)
    series = shot._wavelet_series()
    steps = np.pad(series, [(0, 50_000 - len(series)), (0, 0)])
    traces = np.abs(shot._driven(steps, shot._receivers).finish())
    return traces[-5000:].max() / traces[:5000].max()


def uniform(rock, axes, survey, frequency=12, **settings):
    velocity = Field(np.full([axis.n for axis in axes], float(rock.vp)), axes)
    losses = {"q": rock.qp, "shear_q": rock.qs} if np.isfinite(rock.qp) else {}
    return WaveOperator(
        velocity, survey, Ricker(frequency), shear_velocity=rock.vs, density=rock.density,
        aperture=np.inf, **losses, **settings,
    )  # fmt: skip


@pytest.mark.parametrize("rock", [ROCK, LOSSY], ids=["elastic", "viscoelastic"])
@pytest.mark.parametrize("source", ["pressure", 0, 1])
def test_a_line_matches_the_whole_space(rock, source):
    names = {"pressure": "pressure", 0: "inline", 1: "vertical"}
    x = np.linspace(50, 700, 6)
    survey = Survey(
        303, np.tile(x, 3), TIME, 397, 103, component=np.repeat(list(names.values()), 6),
        source_component=names[source],
    )  # fmt: skip
    traces = uniform(rock, (Axis("x", 91, 8), Axis("z", 61, 8)), survey).forward()
    offsets = np.column_stack([x - 303, np.full(6, 103 - 397)])
    for found, receiver in zip(traces.reshape(3, 6, -1), names, strict=True):
        assert error(found, whole_space(rock, offsets, source, receiver, TIME, 12)) < 0.01


@pytest.mark.long
@pytest.mark.parametrize(("rock", "source"), [(ROCK, "pressure"), (ROCK, 1), (LOSSY, 2)])
def test_a_volume_matches_the_whole_space(rock, source):
    names = {"pressure": "pressure", 0: "inline", 1: "crossline", 2: "vertical"}
    at, origin = np.array([[30, 250, 43], [333, 21, 80], [290, 280, 300.0]]), [123, 135, 187]
    x, y, z = np.tile(at, (4, 1)).T
    survey = Survey(
        123, x, TIME[:90], 187, z, None, 135, y, component=np.repeat(list(names.values()), 3),
        source_component=names[source],
    )  # fmt: skip
    axes = Axis("x", 36, 10), Axis("y", 31, 10), Axis("z", 39, 8)
    traces = uniform(rock, axes, survey).forward()
    for found, receiver in zip(traces.reshape(4, 3, -1), names, strict=True):
        assert error(found, whole_space(rock, at - origin, source, receiver, TIME[:90], 12)) < 0.01


@pytest.mark.parametrize("tilt", [None, 0, 20])
def test_sh_waves_match_the_whole_space_and_are_doubled_by_a_surface(tilt):
    distances, slope = np.array([100.0, 250, 400]), np.radians(tilt or 0)
    x = 200 + distances * np.cos(slope)
    survey = Survey(
        200, x, TIME, 200 * np.tan(slope), x * np.tan(slope), component="crossline",
        source_component="crossline",
    )  # fmt: skip
    surface = {None: False, 0: True, 20: "topography"}[tilt]
    axes = Axis("x", 131, 6), Axis("z", 91, 6)
    traces = uniform(LOSSY, axes, survey, free_surface=surface).forward()
    wanted = shear_horizontal(LOSSY, distances, TIME, 12) * (1 + bool(surface))
    assert errors(traces, wanted).max() < 0.015


@pytest.mark.parametrize(
    ("vs", "tilt", "most"), [(1155, 0, 0.02), (500, 0, 0.03), (1155, 20, 0.02)]
)
def test_lambs_problem_on_the_grid_that_is_chosen(vs, tilt, most):
    rock, angle, size = Rock(2000, vs, 2000), np.radians(tilt), vs / 1155
    offsets, source = size * np.array([-150.0, 100, 250, 450]), size * 303
    x = np.tile(source + offsets * np.cos(angle), 2)
    axes = Axis("x", 46, size * 20), Axis("z", 36, size * 20)

    def motion(force):
        survey = Survey(
            source, x, TIME, source * np.tan(angle), x * np.tan(angle),
            component=np.repeat(["inline", "vertical"], 4), source_component=force,
        )  # fmt: skip
        surface = "topography" if tilt else True
        return uniform(rock, axes, survey, free_surface=surface, spacing=None).forward()

    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    traces = np.cos(angle) * motion("vertical") - (tilt and np.sin(angle) * motion("inline"))
    found = np.tensordot(turn, traces.reshape(2, 4, -1), 1)
    assert errors(found, np.array(lamb(rock, offsets, TIME, 12))).max() < most


@pytest.mark.long
@pytest.mark.parametrize(("wave", "component"), [("rayleigh", "vertical"), ("love", "crossline")])
def test_surface_waves_over_layers_have_disbas_velocities(wave, component):
    import disba

    layers = np.array([[6.25, 500, 200, 1700], [12, 900, 330, 1850], [1, 1300, 520, 2000]])
    x, z = Axis("x", 461, 0.5), Axis("z", 101, 0.5)
    vp, vs, density = np.tile(
        layers[np.searchsorted([6.25, 18.25], z.values), 1:].T[:, None], (x.n, 1)
    )
    offsets, time = np.arange(30.0, 221, 2), Axis("t", 400, 0.004)
    survey = Survey(5, 5 + offsets, time, component=component, source_component=component)
    traces = WaveOperator(
        Field(vp, (x, z)), survey, Ricker(18), shear_velocity=vs, density=density, free_surface=True
    ).forward()
    frequencies = np.array([36.0, 30, 24, 18, 14, 11])
    wanted = 1000 * disba.PhaseDispersion(*layers.T / 1000)(1 / frequencies, wave=wave).velocity
    spectra = traces @ np.exp(-2j * np.pi * np.outer(time.values, frequencies))
    trials = np.arange(150, 500, 0.1)
    for frequency, spectrum, speed in zip(frequencies, spectra.T, wanted, strict=True):
        shifts = np.exp(2j * np.pi * frequency * np.outer(1 / trials, offsets))
        power = np.abs(shifts @ (spectrum * np.hanning(len(offsets))))
        found = trials[signal.find_peaks(power, height=0.3 * power.max())[0][0]]  # the slowest mode
        assert found == pytest.approx(speed, rel=0.01), frequency


def test_a_fluid_over_a_solid_reflects_by_zoeppritzs_coefficient():
    water, rock, frequency = Rock(1500, 0, 1000), Rock(2400, 1200, 2100), 20
    x, z, time = Axis("x", 481, 5), Axis("z", 81, 5), Axis("t", 330, 0.004)
    is_rock = np.broadcast_to(z.values > 300, (x.n, z.n))
    survey = Survey(1200, x.values[::2], time, 20, 20)

    def traces(solid):
        vp, vs, density = (
            np.where(solid, a, b) for a, b in zip(*map(three, (rock, water)), strict=True)
        )
        waves = WaveOperator(
            Field(vp, (x, z)), survey, Ricker(frequency), shear_velocity=vs, density=density
        )
        return waves.forward()

    def three(one):
        return float(one.vp), one.vs, one.density

    reflected = traces(is_rock) - traces(~is_rock & is_rock)
    # Each plane wave of the reflection is that of the source's image, times the coefficient.
    offsets = survey.offset
    image = whole_space(
        Rock(1500, 1e-9, 1000),
        np.c_[offsets, 565 + 0 * offsets],
        *["pressure"] * 2,
        time,
        frequency,
    )
    angles, window = np.radians([0, 10, 20, 27]), np.hanning(len(offsets)) ** 0.5
    shifts = window * np.exp(2j * np.pi * frequency * np.outer(np.sin(angles) / 1500, offsets))
    tone = np.exp(-2j * np.pi * frequency * time.values)
    found = (shifts @ reflected @ tone) / (shifts @ image @ tone)
    np.testing.assert_allclose(found, fluid_over_solid(water, rock, angles), rtol=0.03)


@pytest.mark.parametrize("q", [10, 30, 100])
@pytest.mark.parametrize("wave", ["acoustic", "P", "S"])
def test_q_is_constant_over_the_band_and_velocities_are_at_the_reference(q, wave):
    time, far = Axis("t", 200, 0.004), 240
    speed, component = (1300, "crossline") if wave == "S" else (2500, "pressure")
    survey = Survey(40, [40 + far], time, 200, 200, component=component, source_component=component)
    velocity = Field(np.full((41, 51), 2500.0), (Axis("x", 41, 8), Axis("z", 51, 8)))
    elastic = {} if wave == "acoustic" else {"shear_velocity": 1300}
    losses = {"q": 1.5 * q, "shear_q": q} if wave == "S" else {"q": q}
    lossy, plain = (
        fft.rfft(WaveOperator(velocity, survey, Ricker(15), **elastic, **keys).forward()[0])
        for keys in (losses | {"reference_frequency": 25}, {})
    )
    frequency = fft.rfftfreq(time.n, time.step)
    band = (frequency >= 6) & (frequency <= 36)
    # From the Hankel function's far field, whose factor depends on the complex velocity.
    phase, ratio = 2 * np.pi * frequency[band] * far / speed, (lossy / plain)[band]
    slowness = np.ones(band.sum(), complex)
    for _ in range(30):
        slowness = 1 + 1j * np.log(ratio * slowness ** (0.5 - 2 * (wave == "S"))) / phase
    compliance = slowness**2
    np.testing.assert_allclose(-compliance.real / compliance.imag, q, rtol=0.05)
    assert np.interp(25, frequency[band], slowness.real) == pytest.approx(1, abs=0.02 / q)


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("is_3d", [False, pytest.param(True, marks=pytest.mark.long)])
def test_with_no_shear_velocity_it_is_the_acoustic_engine(free_surface, is_3d):
    axes = (Axis("x", 41, 10), Axis("y", 21, 10), Axis("z", 31, 10))
    axes = axes if is_3d else (Axis("x", 121, 10), Axis("z", 61, 10))
    noise = np.random.default_rng(0).normal(size=(2, *(axis.n for axis in axes)))
    speed, density = (
        1 + 0.05 * one / one.std() for one in (ndimage.gaussian_filter(n, 2) for n in noise)
    )
    x = np.linspace(150, axes[0].last, 12)
    survey = Survey(53, x, TIME, 17, 24, None, *((33, x / 3) if is_3d else ()))
    given = Field(2000 * speed, axes), survey, Ricker(12)
    # The two average a rough density differently, which shows most in what a ghost leaves.
    for values, most in ((None, 0.003), (2000 * density, 0.012 if free_surface else 0.003)):
        keys = {"density": values, "free_surface": free_surface}
        acoustic = WaveOperator(*given, **keys).forward()
        assert error(WaveOperator(*given, **keys, shear_velocity=0).forward(), acoustic) < most


@pytest.mark.parametrize(
    "case",
    [
        "half space",
        *(pytest.param(one, marks=pytest.mark.long) for one in ("soil", "hills", "lowest Q")),
    ],
)
def test_fifty_thousand_steps_at_a_high_poissons_ratio_stay_bounded(case):
    x, z = Axis("x", 41, 5), Axis("z", 25, 5)
    is_soil = np.broadcast_to((z.values < 32) & (case == "soil"), (x.n, z.n))
    vp = np.where(is_soil, 1600, 3000.0)
    ground = {"free_surface": "topography", "ground": 15 + 12 * np.sin(x.values / 25)}
    keys = (
        ground
        if case == "hills"
        else {"free_surface": True, "q": 2 if case == "lowest Q" else None}
    )
    survey = Survey(
        50, [20, 110, 190], TIME, 30, 30, component="vertical", source_component="inline"
    )
    waves = WaveOperator(
        Field(vp, (x, z)), survey, Ricker(10), shear_velocity=vp / 5, order=8, **keys
    )
    assert last_over_first(waves) < 0.01


@pytest.mark.long
def test_a_hard_sea_floor_that_dips_into_the_pml_stays_bounded():
    x, z = Axis("x", 101, 2), Axis("z", 61, 2)
    is_wet, survey = z.values < 20 + 0.4 * x.values[:, None], Survey(100, [20, 150], TIME, 6, 6)
    waves = WaveOperator(
        Field(np.where(is_wet, 1500, 5000.0), (x, z)), survey, Ricker(5), free_surface=True,
        shear_velocity=2900.0 * ~is_wet, density=np.where(is_wet, 1000, 2700),
    )  # fmt: skip
    assert last_over_first(waves) < 0.01


def test_the_pml_absorbs_grazing_waves():
    survey = Survey(
        50, np.arange(150.0, 490, 30), TIME, component="vertical", source_component="vertical"
    )
    small, large = (
        uniform(ROCK, (Axis("x", 63 + 2 * n, 8, -8 * n), Axis("z", 21 + 2 * n, 8, -8 * n)), survey)
        for n in (0, 100)
    )
    assert error(small.forward(), large.forward()) < 0.002


def test_threads_share_a_shot_to_the_last_bit(monkeypatch):
    from hpcseis.parallel.shot_team import ShotTeam
    from hpcseis.wave import domain

    monkeypatch.setattr(domain, "_LEAST_SHARE", 1000)
    x = np.linspace(0, 1500, 30)
    survey = Survey(700, x, TIME[:80], 60, 20 + 15 * np.sin(x / 100), component="vertical")
    engine = uniform(
        LOSSY, (Axis("x", 191, 8), Axis("z", 31, 8)), survey, free_surface="topography"
    )._engine
    alone, shared = (engine.on(ShotTeam(threads)).shot(0) for threads in (1, 3))
    np.testing.assert_array_equal(shared.forward(), alone.forward())
    gradients = (one.gradients(np.copy, np.inf, engine.unknowns) for one in (alone, shared))
    np.testing.assert_equal(*gradients)


def test_snapshots_show_what_the_receivers_record():
    survey = Survey(200, [320], TIME, 160, 80, component="vertical", source_component="inline")
    waves = uniform(ROCK, (Axis("x", 61, 8), Axis("z", 41, 8)), survey)
    assert error(waves.snapshots(TIME[:50]).values[:, 40, 10], waves.forward()[0, :50]) < 0.02
