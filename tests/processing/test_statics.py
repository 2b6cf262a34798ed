import subprocess
import sys

import numpy as np
import pytest
from support import hyperbolas, needs_proc, streamer

from hpcseis import Axis, Field, Survey
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.processing.stacking.moveout import Corrections, MidpointGathers
from hpcseis.processing.statics.elevation import elevation_statics
from hpcseis.processing.statics.surface_consistent import Stations, StationTerms, SurfaceModel

SURVEY = streamer(60, 25, 25.0 * np.arange(1, 41))
MODEL = SurfaceModel.of(SURVEY)
RANDOM = np.random.default_rng(0)


def test_stations_are_told_from_geology_offset_and_outliers():
    true = StationTerms(RANDOM.normal(size=60), RANDOM.normal(size=len(MODEL.receivers)))
    geology = 3 * np.sin(SURVEY.midpoint / 300) + (SURVEY.offset / 500) ** 2
    values = MODEL.by_trace(true) + geology + RANDOM.normal(0, 0.1, len(SURVEY))
    values[::50] += 10
    found = MODEL.split(values, np.ones(len(SURVEY)))
    assert np.std(np.diff(found.source - true.source)) < 0.1
    assert np.std(found.source - true.source) < 0.35
    none = MODEL.split(values - MODEL.by_trace(true), np.ones(len(SURVEY)))
    assert np.std(np.diff(none.source)) < 0.1


def test_positions_that_nearly_agree_are_one_station():
    x = np.tile(25.0 * np.arange(10), 30)
    assert np.array_equal(Stations.of(x + RANDOM.normal(0, 0.5, 300), 25).index, x / 25)
    assert len(Stations.of(RANDOM.uniform(0, 225, 3000), 25)) == 10


def test_upholes_take_out_the_weathered_layer():
    """Vertical times through a layer of 600 m/s, whose thickness varies, over 2000 m/s."""

    def surface(x):
        return -100 - 8 * np.sin(x / 150)

    def weathered(x):
        return 10 + 4 * np.cos(x / 200)

    xs, xr = SURVEY.source_x, np.minimum(SURVEY.receiver_x, SURVEY.source_x.max())
    survey = Survey(xs, xr, SURVEY.time, surface(xs) + 20, surface(xr))
    model, uphole = SurfaceModel.of(survey), weathered(xs) / 600 + (20 - weathered(xs)) / 2000
    found = elevation_statics(model, -100, 2000, np.full(len(xs), 20.0), uphole)
    receiver = weathered(xr) / 600 + (-100 - surface(xr) - weathered(xr)) / 2000
    np.testing.assert_allclose(
        model.by_trace(found.delays), (-100 - survey.source_z) / 2000 + receiver, atol=1e-9
    )
    assert found.datum == "flat" and (found.survey.source_z == -100).all()


def test_a_mountain_gets_a_floating_datum():
    xs, xr = SURVEY.source_x, SURVEY.receiver_x
    model = SurfaceModel.of(Survey(xs, xr, SURVEY.time, -0.2 * xs, -0.2 * xr))
    found = elevation_statics(model, -250, 2000, 0 * xs, 0 * xs)
    assert found.datum == "floating" and np.abs(model.by_trace(found.delays)).max() < 0.05


@pytest.mark.parametrize("origin", [-0.1, 0.0, 0.2])
def test_nmo_and_stack_match_a_plain_interpolation(origin):
    survey = SURVEY.timed(Axis("t", 601, 0.002, origin))
    delay, polarity = RANDOM.normal(0, 0.01, len(survey)), RANDOM.choice([-1.0, 1.0], len(survey))
    clean = hyperbolas(survey, [(0.7, 2100, 1)])
    t = survey.time.values
    traces = polarity[:, None] * [
        np.interp(t - d, t, one) for d, one in zip(delay, clean, strict=True)
    ]
    x = Axis.covering("x", survey.midpoint.min(), survey.midpoint.max(), 12.5)
    gathers = MidpointGathers(survey, LateralGrid(x), 0.04, traces.__getitem__)
    velocity = Field(np.full((1, 1), 2100.0), (x[:1], survey.time[:1]))
    stack = gathers.stack(range(60, 64), Corrections(delay, 0 * delay, polarity), velocity)
    assert gathers.t.step == 0.004
    np.testing.assert_allclose(gathers.t.values[stack.argmax(axis=1)], 0.7, atol=1e-9)
    np.testing.assert_allclose(stack[:, 174], stack[:, 176], rtol=0.05)
    assert sorted(n for block in gathers.blocks() for n in block) == list(range(x.n))


@needs_proc
def test_the_solve_ends_when_few_addresses_are_left():
    program = """
import resource, numpy as np
from scipy import sparse
from hpcseis.core.machine.limits import _PROC, _stated
from hpcseis.processing.statics import surface_consistent as module
normal, factorise = sparse.csc_array(np.eye(60) + 1), module.splu
def with_few_left(*arguments, **keywords):
    resource.setrlimit(resource.RLIMIT_AS, (_stated(_PROC / "self/status")["VmSize"] + 10**7,) * 2)
    return factorise(*arguments, **keywords)
module.splu = with_few_left
assert np.allclose(module._solved(normal, np.full(60, 61.0)), 1)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=20)
