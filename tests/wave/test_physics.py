"""The propagators of VTI and of variable density."""

import numpy as np
import pytest
from scipy import ndimage, signal
from support import direct_wave, misfit, plane_reflection, vti_time

import hpcseis
from hpcseis import Axis, Field, InputError, Ricker, Survey, WaveOperator
from hpcseis.medium.model import Model
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

X, Z = Axis("x", 61, 10), Axis("z", 45, 10)
SURVEY = Survey(213, [33, 307, 590], Axis("t", 100, 0.004), 47, [22, 155, 403])


def uniform(value, axes=(X, Z)):
    return Field(np.full([axis.n for axis in axes], float(value)), axes)


def rough(least, most, seed, axes=(X, Z)):
    """Blocks of either value, and single cells of the other."""
    noise = np.random.default_rng(seed).normal(size=[axis.n for axis in axes])
    return Field(np.where(ndimage.gaussian_filter(noise, 0.8) > 0, most, least) * 1.0, axes)


def keys_of(physics, axes=(X, Z)):
    delta = rough(-0.1, 0.15, 1, axes)
    keys = {
        "anisotropy": {"delta": delta, "epsilon": delta + rough(0, 0.3, 2, axes)},
        "density": rough(1000, 2800, 3, axes),
    }
    return {key: keys[key] for key in physics.split()}


PHYSICS = ["anisotropy", "density", "anisotropy density"]


@pytest.mark.parametrize(("epsilon", "delta"), [(0.2, 0.05), (0.3, -0.1), (0.15, 0.15)])
def test_wavefronts_have_the_group_velocity(epsilon, delta):
    axes, angle = (Axis("x", 161, 10), Axis("z", 141, 10)), np.radians(np.arange(0, 91, 7.5))
    across, down = 1300 * np.sin(angle), 1200 * np.cos(angle)
    survey = Survey(150, 150 + across, Axis("t", 800, 0.001), 150, 150 + down)
    traces = WaveOperator(
        uniform(2000, axes), survey, Ricker(18), order=8,
        anisotropy={"epsilon": epsilon, "delta": delta},
    ).forward()  # fmt: skip
    found = survey.time.values[np.abs(signal.hilbert(traces)).argmax(axis=1)]
    np.testing.assert_allclose(found, vti_time(across, down, 2000, epsilon, delta), rtol=0.004)


def test_the_false_shear_wave_is_kept_from_the_source():
    axes = Axis("x", 141, 10), Axis("z", 141, 10)
    survey = Survey(700, 710, Axis("t", 80, 0.004), 700, 700)
    waves = WaveOperator(
        uniform(2000, axes), survey, Ricker(15), order=8, anisotropy={"epsilon": 0.2, "delta": 0.05}
    )
    field = np.abs(waves.snapshots(0.27).values[0])
    assert field[45:96, 45:96].max() < 0.05 * field.max()


@pytest.mark.parametrize("free_surface", [False, True])
def test_no_anisotropy_and_a_constant_density_give_the_plain_engine(free_surface):
    velocity, options = (
        rough(2000, 2600, 0),
        WaveSettings(order=8, step=0.001, free_surface=free_surface),
    )
    plain, vti, dense = (
        Engine(Model(velocity, rest), SURVEY, Ricker(15), options).shot(0).forward()
        for rest in ({}, {"epsilon": uniform(0), "delta": uniform(0)}, {"density": uniform(2300)})
    )
    assert misfit(dense, plain) < 1e-5
    assert misfit(vti, plain) < 1e-3  # its PML lies further out


@pytest.mark.parametrize("anisotropy", [None, {"epsilon": 1e-6}])
@pytest.mark.parametrize("lower", [1100, 2500, 600])
def test_a_contrast_in_density_reflects_with_its_coefficient(lower, anisotropy):
    axes = Axis("x", 101, 10), Axis("z", 61, 10)
    density = np.tile(np.where(axes[1].values < 400, 1000, lower), (101, 1))
    survey = Survey(200, [230, 500, 900], Axis("t", 150, 0.004))
    found, direct = (
        WaveOperator(
            uniform(2000, axes), survey, Ricker(12), order=8, step=0.002, density=one,
            anisotropy=anisotropy,
        ).forward()
        for one in (density, 1000)
    )  # fmt: skip
    exact = (lower - 1000) / (lower + 1000) * plane_reflection(survey, 2000, 395, 0, 12, "line")
    heights = np.sum((found - direct) * exact, axis=1) / np.sum(exact**2, axis=1)
    np.testing.assert_allclose(heights, 1, atol=0.03)


def test_pressure_is_recorded_on_a_contrast_and_beyond_it():
    density = np.tile(np.where(Z.values < 300, 1000, 2200), (X.n, 1))
    survey = Survey(100, [400, 400, 400], Axis("t", 100, 0.004), 50, [295, 310, 400])
    found = WaveOperator(uniform(2000), survey, Ricker(12), order=8, density=density).forward()
    exact = direct_wave(np.hypot(300, survey.receiver_z - 50), 2000, survey.time, 12, "line")
    assert misfit(found, 2 * 2200 / 3200 * exact) < 0.03


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("boundary", [{}, {"free_surface": True}, {"boundary": "sponge"}])
def test_adjoints_and_the_gradient_are_exact(physics, boundary):
    random, velocity = np.random.default_rng(0), rough(2000, 2500, 0)
    waves = WaveOperator(
        velocity, SURVEY, Ricker(15), order=8, max_velocity=2600, dtype="float64", every_step=True,
        **keys_of(physics), **boundary,
    )  # fmt: skip
    traces, change = random.normal(size=(3, 100)), random.normal(size=velocity.shape)
    source = random.normal(size=waves.source_time.n)
    for there, back, given in (
        (waves.forward, waves.adjoint, source),
        (waves.born, waves.born_adjoint, change),
    ):
        assert np.vdot(there(given), traces) == pytest.approx(
            np.vdot(given, back(traces)), rel=1e-10
        )
    observed = waves.with_velocity(velocity + 40).forward()
    gradient = waves.misfit_gradient(observed)[1].values
    change = change * (change * gradient > 0)
    ahead, behind = (
        np.sum((waves.with_velocity(velocity + way * change).forward() - observed) ** 2) / 2
        for way in (0.01, -0.01)
    )
    assert (ahead - behind) / 0.02 == pytest.approx(np.vdot(gradient, change), rel=3e-3)


@pytest.mark.long
@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("free_surface", [False, True])
def test_a_long_run_in_a_rough_model_stays_bounded(physics, free_surface):
    survey = SURVEY.timed(Axis("t", 6000, 0.004))
    waves = WaveOperator(
        rough(1800, 4000, 0), survey, Ricker(12), order=8, free_surface=free_surface,
        **keys_of(physics),
    )  # fmt: skip
    traces = np.abs(waves.forward())
    assert waves._engine.time_axis.steps.n > 20_000
    assert traces[:, -1500:].max() < min(0.2 * traces.max(), 1e-6 + traces[:, 1500:3000].max())


@pytest.mark.parametrize("physics", PHYSICS[:2])
def test_threads_skipping_and_checkpoints_change_nothing(physics):
    axes = Axis("x", 500, 10), Axis("z", 160, 10)
    survey = Survey(2400, [1500, 3300], Axis("t", 150, 0.004), 30, 30)
    waves = WaveOperator(
        rough(2000, 2300, 0, axes),
        survey,
        Ricker(15),
        order=8,
        aperture=3000,
        **keys_of(physics, axes),
    )
    engine = waves._engine
    alone = engine.shot(0).misfit_gradient(np.copy, np.inf)
    np.testing.assert_array_equal(
        engine.on(ShotTeam(2)).shot(0).misfit_gradient(np.copy, 8e6), alone
    )
    exact = Engine(
        engine.model, engine.survey, engine.wavelet, engine.settings, dtype="float64"
    ).with_every_step()
    assert misfit(alone, exact.shot(0).misfit_gradient(np.copy, 3e8)) < 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"anisotropy": {"epsilon": 0.05, "delta": 0.1}}, "unstable.*raise epsilon"),
        ({"anisotropy": {"epsilon": 20, "delta": 5}}, "percent"),
        ({"anisotropy": {"epsilon": 0.2, "delta": np.nan}}, "delta is nan"),
        ({"anisotropy": {"epsilon": 0.2, "delta": 0.1, "eta": 0.1}}, "leave one"),
        ({"anisotropy": {"gamma": 0.2}}, "keys may be"),
        ({"anisotropy": {"epsilon": np.zeros(4)}}, "velocity's shape"),
        ({"anisotropy": {"epsilon": 0.2}, "scheme": "rem"}, "scheme fd"),
        ({"density": 2.3}, "g/cm3"),
        ({"density": rough(1.2, 2000, 0)}, "free_surface"),
        ({"density": rough(900, 7800, 0)}, "smooth it"),
        ({"density": Field(uniform(2000).values, (X, Z), "m/s")}, "cannot be in 'm/s'"),
    ],
)
def test_bad_parameters_are_refused_with_the_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        WaveOperator(uniform(2000), SURVEY, Ricker(15), **keys)


def test_rtm_finds_the_coefficient_of_a_density_contrast_under_another():
    axes = Axis("x", 121, 10), Axis("z", 61, 10)
    depth, velocity = axes[1].values + np.zeros((121, 1)), uniform(2000, axes)
    above = np.interp(depth, [100, 300], [1200, 2000])
    survey = Survey(600, axes[0].values, Axis("t", 200, 0.004))
    traces = WaveOperator(
        velocity, survey, Ricker(15), order=8, density=above * np.where(depth < 450, 1, 11 / 9)
    ).forward()
    image = hpcseis.migrate_rtm(
        traces, survey, velocity, Ricker(15), density=above, order=8, conditions="illumination"
    )["image"]
    assert image.at(600, 445) == pytest.approx(0.1, rel=0.15)


def test_the_velocitys_bound_leaves_vti_waves_as_they_are():
    keys = {"order": 8, "anisotropy": {"epsilon": 0.25}}
    tight, loose = (
        WaveOperator(uniform(2000), SURVEY, Ricker(10), max_velocity=most, **keys).forward()
        for most in (2000, 6000)
    )
    assert misfit(loose, tight) < 0.003
