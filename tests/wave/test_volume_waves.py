"""The engine in three dimensions. Every case has order 8, so that few kernels are compiled."""

import numpy as np
import pytest
from scipy import ndimage
from support import direct_wave, misfit

from hpcseis import Axis, Field, InputError, Ricker, Survey, WaveOperator
from hpcseis.medium.model import Model
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.wave import domain, layout
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

RECORD = Axis("t", 100, 0.008)


def uniform(shape, steps=(20, 20, 20)):
    return Field(np.full(shape, 2000.0), tuple(map(Axis, "xyz", shape, steps)))


def rough(shape=(20, 14, 13), steps=(24, 22, 20)):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    return uniform(shape, steps) + 500 + 500 * values / np.abs(values).max()


def shot(source, receivers, time=RECORD):
    x, y, z = np.transpose(receivers)
    return Survey(source[0], x, time, source[2], z, source_y=source[1], receiver_y=y)


def exact(survey, frequency, mirror=1):
    distance = np.hypot(survey.offset, survey.source_z - mirror * survey.receiver_z)
    return direct_wave(distance, 2000, survey.time, frequency, "point")


def worst(found, expected):
    return max(map(misfit, found, expected))


# Stations off the grid, on it, and in a corner of the model.
SMALL = shot((203.3, 101, 14.2), [(0, 0, 3), (301.7, 286, 240), (456, 44, 20)], RECORD[:45])


def test_traces_off_the_grid_match_the_greens_function():
    survey = shot((303.3, 211.7, 297.1), [(407, 333, 311), (900.5, 44.4, 33.3), (1003, 601, 502)])
    operator = WaveOperator(uniform((45, 36, 36), (24, 18, 16)), survey, Ricker(9))
    assert worst(operator.forward(), exact(survey, 9)) < 0.003


@pytest.mark.parametrize("frequency", [3, 9])
def test_the_layer_absorbs_along_an_edge_and_in_a_corner(frequency):
    places = [(300, 0, 0), (1900, 0, 0), (1980, 380, 380), (0, 380, 0)]
    survey = shot((20, 20, 20), places, Axis("t", 220, 0.008))
    operator = WaveOperator(uniform((100, 20, 20)), survey, Ricker(frequency))
    assert worst(operator.forward(), exact(survey, frequency)) < 0.01


def test_a_free_surface_adds_the_mirror_source():
    survey = shot((100, 90, 27.4), [(300, 200, 12.2), (500, 311, 250)])
    operator = WaveOperator(uniform((30, 20, 20)), survey, Ricker(7), free_surface=True)
    assert worst(operator.forward(), exact(survey, 7) - exact(survey, 7, mirror=-1)) < 0.01


@pytest.mark.long
def test_nothing_grows_in_a_long_run():
    model = rough()
    model.values[..., 7:] *= 1.6
    traces = WaveOperator(model, SMALL.timed(Axis("t", 1200, 0.008)), Ricker(10)).forward()
    assert np.abs(traces[:, -300:]).max() < 1e-4 * np.abs(traces).max()


@pytest.mark.parametrize(("boundary", "surface"), [("pml", False), ("pml", True), ("sponge", True)])
def test_both_pairs_of_operators_are_transposes(boundary, surface):
    operator = WaveOperator(
        rough(), SMALL.timed(RECORD[:20]), Ricker(10), boundary=boundary, free_surface=surface,
        dtype="float64", every_step=True,
    )  # fmt: skip
    random = np.random.default_rng(1)
    traces, change = random.normal(size=(3, 20)), random.normal(size=(20, 14, 13))
    for model, forward, adjoint in (
        (random.normal(size=operator.source_time.n), operator.forward, operator.adjoint),
        (change, operator.born, operator.born_adjoint),
    ):
        left, right = np.vdot(forward(model), traces), np.vdot(model, adjoint(traces))
        assert abs(left - right) < 1e-10 * abs(left)


def test_the_gradient_is_the_misfits_slope_and_storage_hardly_changes_it():
    def operator(**options):
        return WaveOperator(rough(), SMALL, Ricker(10), max_velocity=3300, order=8, **options)

    waves, change = operator(dtype="float64"), np.random.default_rng(2).normal(size=(20, 14, 13))
    observed = waves.with_velocity(1.03 * rough()).forward()
    gradient = waves.misfit_gradient(observed)[1]
    up, down = (
        np.sum((waves.with_velocity(rough() + size * change).forward() - observed) ** 2) / 2
        for size in (0.1, -0.1)
    )
    assert (up - down) / 0.2 == pytest.approx(np.vdot(gradient, change), rel=1e-4)
    default = operator().misfit_gradient(observed)[1]
    assert misfit(default, gradient) < 0.005
    np.testing.assert_array_equal(operator(memory=8e6).misfit_gradient(observed)[1], default)


def everything(engine):
    solver = engine.shot(0)
    traces = solver.forward()
    return traces, solver.born(engine.velocity.values / 9e3), solver.misfit_gradient(np.copy, 1e9)


@pytest.mark.parametrize("free_surface", [False, True])
def test_tiles_and_threads_change_no_bit(monkeypatch, free_surface):
    survey = shot((700, 101, 14.2), [(100, 0, 3), (901.7, 286, 240), (1456, 44, 20)], RECORD[:60])
    options = WaveSettings(free_surface=free_surface)
    engine = Engine(Model(rough((90, 14, 13))), survey, Ricker(10), options)
    with monkeypatch.context() as patch:
        patch.setattr(layout, "_LONGEST_PASS", 1)
        patch.setattr(layout, "_TILE_OF_VOLUME", (1000, 1000))
        expected = everything(engine)
    monkeypatch.setattr(layout, "_TILE_OF_VOLUME", (5, 7))
    monkeypatch.setattr(domain, "_LEAST_SHARE", 1000)
    for threads in (1, 3):
        for found, plain in zip(everything(engine.on(ShotTeam(threads))), expected, strict=True):
            np.testing.assert_array_equal(found, plain)


def test_a_shot_works_on_its_own_aperture():
    survey = shot((500, 700, 20), [(600, 760, 20)], RECORD[:30])
    operator = WaveOperator(uniform((60, 70, 12)), survey, Ricker(9), aperture=100)
    touched = np.nonzero(operator.born_adjoint(operator.forward()))
    assert [(one.min(), one.max()) for one in touched[:2]] == [(20, 35), (30, 43)]


@pytest.mark.parametrize(
    ("model", "survey", "options", "message"),
    [
        (uniform((30, 10, 20)), SMALL, {}, r"y = 286, z = 240 m is outside.*grid.y: \{n: 16"),
        (uniform((30, 20, 20))[:, 0], SMALL, {}, "axes named x, y and z"),
        (uniform((30, 20, 20)), Survey(0, 9, RECORD), {}, "axes named x and z"),
        (uniform((30, 20, 20)), SMALL, {"step": 0.005}, "on 20 by 20 by 20 m"),
        (uniform((30, 20, 20)), SMALL, {"spacing": (10, 10)}, "one for each of x, y, z"),
        (uniform((30, 20, 20)), SMALL, {"ranks_per_shot": 2, "scheme": "rem"}, "scheme fd"),
    ],
)
def test_refusals(model, survey, options, message):
    with pytest.raises(InputError, match=message):
        WaveOperator(model, survey, Ricker(10), **options)
