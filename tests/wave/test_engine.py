import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import direct_wave, misfit, ricker

from hpcseis import Axis, Field, InputError, Ricker, SampledWavelet, Survey, WaveOperator
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine
from hpcseis.wave.kernels.stencil_weights import taylor_weights
from hpcseis.wave.settings import ORDERS, WaveSettings
from hpcseis.wave.storage import plan_storage

SCHEMES = pytest.mark.parametrize("scheme", ["fd", "rem"])
RECORD = Axis("t", 250, 0.004)


def uniform(nx, nz, dx=10, dz=10, speed=2000.0):
    return Field(np.full((nx, nz), speed), (Axis("x", nx, dx), Axis("z", nz, dz)))


def rough(nx=50, nz=37):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(nx, nz)), 2)
    return Field(2500 + 500 * values / np.abs(values).max(), uniform(nx, nz, 12, 10).axes)


def exact(survey, frequency, mirror=1):
    distance = np.hypot(survey.offset, survey.source_z - mirror * survey.receiver_z)
    return direct_wave(distance, 2000, survey.time, frequency, "line")


def worst(found, expected):
    return max(map(misfit, found, expected))


# Two shots; stations on the grid, off it, and on the model's very edges.
SMALL = Survey(
    [203.3] * 3 + [0, 0], [0, 301.7, 588, 100, 585], RECORD[:110], [14.2] * 3 + [360] * 2,
    [3, 20, 355.5, 7, 0],
)  # fmt: skip


@SCHEMES
def test_traces_off_the_grid_match_the_hankel_solution(scheme):
    survey = Survey(303.3, [407, 900.5, 1393], RECORD, 297.1, [311, 33.3, 902])
    operator = WaveOperator(uniform(120, 120, 12, 8), survey, Ricker(15), scheme=scheme)
    assert worst(operator.forward(), exact(survey, 15)) < 0.005


@pytest.mark.long
def test_the_lowest_and_highest_orders_converge():
    survey = Survey(100, [700], RECORD[:150], 100, [300])
    errors = [
        worst(
            WaveOperator(uniform(80, 40), survey, Ricker(20), order=n).forward(), exact(survey, 20)
        )
        for n in (4, 8, 18)
    ]
    assert errors[0] < 0.15 and errors[1] < errors[0] / 10 and errors[2] < 0.002


@pytest.mark.parametrize("order", ORDERS)
def test_stencils_are_exact_for_polynomials(order):
    weights = taylor_weights(order)
    moments = [2 * weights[1:] @ np.arange(1.0, len(weights)) ** p for p in range(2, order + 1, 2)]
    scale = np.arange(2, order + 1, 2)
    np.testing.assert_allclose(
        moments / (order / 2) ** scale, (scale == 2) * 8 / order**2, atol=1e-12
    )


@SCHEMES
@pytest.mark.parametrize("frequency", [3, 12])
def test_the_layer_absorbs_grazing_waves(scheme, frequency):
    survey = Survey(100, [200, 1000, 2900], Axis("t", 600, 0.004), 20, 20)
    operator = WaveOperator(uniform(300, 40), survey, Ricker(frequency), scheme=scheme)
    assert worst(operator.forward(), exact(survey, frequency)) < 0.01


@SCHEMES
def test_the_sponge_absorbs_steep_waves(scheme):
    survey = Survey(300, [350], RECORD, 300, [400])
    operator = WaveOperator(uniform(60, 60), survey, Ricker(15), scheme=scheme, boundary="sponge")
    assert worst(operator.forward(), exact(survey, 15)) < 0.03


@SCHEMES
def test_a_free_surface_adds_the_mirror_source(scheme):
    survey = Survey(100, [300, 500], RECORD, 13.7, [6.1, 250])
    operator = WaveOperator(uniform(70, 40), survey, Ricker(12), scheme=scheme, free_surface=True)
    assert worst(operator.forward(), exact(survey, 12) - exact(survey, 12, mirror=-1)) < 0.01


@SCHEMES
@pytest.mark.parametrize("free_surface", [False, True])
def test_nothing_grows_in_a_long_run(scheme, free_surface):
    model = rough()
    model.values[:, 20:] *= 2  # v dt / dz = 2.4 for rapid expansion
    survey = SMALL[:3].timed(Axis("t", 5000, 0.004))
    traces = WaveOperator(
        model, survey, Ricker(12), scheme=scheme, free_surface=free_surface
    ).forward()
    assert np.abs(traces[:, -1000:]).max() < 1e-4 * np.abs(traces).max()


@SCHEMES
@pytest.mark.parametrize("boundary", ["pml", "sponge"])
@pytest.mark.parametrize("free_surface", [False, True])
def test_both_pairs_of_operators_are_transposes(scheme, boundary, free_surface):
    operator = WaveOperator(
        rough(), SMALL, Ricker(14), scheme=scheme, boundary=boundary, free_surface=free_surface,
        dtype="float64", every_step=True, aperture=0,
    )  # fmt: skip
    random = np.random.default_rng(1)
    traces, change = random.normal(size=(len(SMALL), SMALL.time.n)), random.normal(size=(50, 37))
    source = random.normal(size=operator.source_time.n)
    for model, forward, adjoint in (
        (source, operator.forward, operator.adjoint),
        (change, operator.born, operator.born_adjoint),
    ):
        left, right = np.vdot(forward(model), traces), np.vdot(model, adjoint(traces))
        assert abs(left - right) < 1e-10 * abs(left)


@SCHEMES
def test_born_is_the_derivative_of_forward(scheme):
    model, change = rough(), np.zeros((50, 37))
    change[15:35, 12:25] = np.outer(np.hanning(20), np.hanning(13))
    model.values[-1, -1] = 3300  # the fastest cell sets the boundaries, and must not change

    def operator(size):
        velocity = Field(model.values * (1 + size * change), model.axes)
        return WaveOperator(velocity, SMALL, Ricker(14), scheme=scheme, dtype="float64")

    background, born = operator(0).forward(), operator(0).born(change)
    errors = [
        misfit(operator(size).forward() - background, size * born) for size in (0.02, 0.01, 0.005)
    ]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.03)
    assert errors[1] / errors[2] == pytest.approx(2, rel=0.03)


@SCHEMES
def test_storage_hardly_changes_the_gradient(scheme):
    def operator(**options):
        return WaveOperator(rough(), SMALL, Ricker(14), scheme=scheme, **options)

    residual = operator().born(np.random.default_rng(0).normal(size=(50, 37)))
    default = operator().born_adjoint(residual)
    assert (
        misfit(default, operator(every_step=True, dtype="float64").born_adjoint(residual)) < 0.005
    )
    for memory in (3e5, 1.5e5):
        np.testing.assert_array_equal(operator(memory=memory).born_adjoint(residual), default)
    with pytest.raises(InputError, match=r"wave\.memory"):
        operator(memory=1e4).born_adjoint(residual)


def test_skipping_quiet_and_unheard_cells_changes_nothing():
    model = rough(260, 130)
    model.values[:] += 8 * np.arange(130) - 900
    survey = Survey(900, np.arange(1000, 1800, 40), RECORD, 15, 15)
    skipping, whole = (
        WaveOperator(model, survey, Ricker(12), dtype=d) for d in ("float32", "float64")
    )
    change = np.random.default_rng(0).normal(size=(260, 130))
    assert misfit(skipping.forward(), whole.forward()) < 1e-4
    residual = whole.born(change) * RECORD.values**2  # late arrivals are the ones at risk
    assert misfit(skipping.born(change) * RECORD.values**2, residual) < 1e-3
    assert misfit(skipping.born_adjoint(residual), whole.born_adjoint(residual)) < 1e-3


@given(st.integers(1, 500), st.integers(1, 50), st.integers(1, 200), st.integers(250, 30000))
def test_storage_stays_within_its_budget(count, snapshot, checkpoint, budget):
    held, checkpoints = plan_storage(count, snapshot, checkpoint, budget)
    assert held * snapshot + checkpoints * checkpoint <= budget
    assert held == count or checkpoints >= 1


@settings(max_examples=10)
@given(st.floats(0, 588), st.floats(0, 360), st.floats(0, 588), st.floats(0, 360))
def test_source_and_receiver_can_change_places(x1, z1, x2, z2):
    survey = Survey([x1, x2], [x2, x1], RECORD[:110], [z1, z2], [z2, z1])
    there, back = WaveOperator(rough(), survey, Ricker(14), aperture=600).forward()
    assert misfit(there, back) < 1e-4


@SCHEMES
def test_sampled_sources_agree_with_the_formula(scheme):
    survey = SMALL.timed(Axis("t", 100, 0.004, 0.02))
    operator = WaveOperator(rough(), survey, Ricker(14, 0.05), scheme=scheme)
    expected = operator.forward()
    assert misfit(operator.forward(ricker(operator.source_time.values - 0.05, 14)), expected) < 1e-3
    sampled = SampledWavelet(1e-25 * ricker(0.002 * np.arange(300) - 0.2, 14), 0.002, delay=0.05)
    found = WaveOperator(rough(), survey, sampled, scheme=scheme).forward()
    assert misfit(1e25 * found, expected) < 1e-3


@pytest.mark.parametrize(("scheme", "step"), [("fd", 0.0004), ("rem", 0.004)])
def test_the_time_derivative_matches_the_hankel_solution(scheme, step):
    survey = Survey(300, [600], RECORD[:100], 300, [400])
    shot = Engine(
        Model(uniform(80, 60)), survey, Ricker(15), WaveSettings(scheme=scheme, step=step)
    ).shot(0)
    field, steps = shot.source_field(everywhere=True, with_rate=True), shot.time_axis.steps
    found = []
    for number in range(steps.n):
        field.advance_to(number)
        found.append(field.scale * shot.domain.interior(field.rate())[60, 40])
    fine = Axis(
        "t", 20 * steps.n, steps.step / 20, steps.origin - (scheme == "fd") * steps.step / 2
    )
    expected = np.gradient(exact(survey.timed(fine), 15)[0], fine.step)[::20]
    assert misfit(found, expected) < 0.005


@pytest.mark.parametrize(
    ("model", "survey", "options", "message"),
    [
        (uniform(70, 40), SMALL, {"step": 0.003}, r"unstable.*less than 0\.002773 s"),
        (uniform(70, 40), SMALL, {"step": 0.02, "scheme": "rem"}, "too long for a wavelet"),
        (uniform(70, 30), SMALL, {}, "source at x = 0, z = 360 m is outside"),
        (uniform(50, 40), SMALL, {}, "receiver at x = 588"),
        (uniform(70, 40, speed=2.0), SMALL, {}, "km/s"),
        (uniform(70, 40, speed=np.inf), SMALL, {}, "inf m/s"),
        (uniform(70, 40), Survey(0, 9, RECORD), {"free_surface": True}, "pressure is zero"),
        (uniform(70, 40), SMALL, {"order": 7}, "choose from 4, 6"),
    ],
)
def test_refusals(model, survey, options, message):
    with pytest.raises(InputError, match=message):
        WaveOperator(model, survey, Ricker(10), **options)


def test_a_coarse_grid_is_warned_of_with_a_spacing_that_works(caplog):
    survey = Survey(100, [600], RECORD[:100], 100, [100])
    WaveOperator(uniform(70, 30), survey, Ricker(40), order=8)
    spacing = float(caplog.messages[0].split()[-2])
    operator = WaveOperator(uniform(140, 50, spacing, spacing), survey, Ricker(40), order=8)
    assert len(caplog.messages) == 1
    assert worst(operator.forward(), exact(survey.timed(Axis("t", 400, 0.001)), 40)[:, ::4]) < 0.03


def test_a_field_that_blows_up_names_its_shot():
    engine = Engine(Model(rough()), SMALL, Ricker(14), WaveSettings())
    engine.velocity.values[:] *= 3  # past the step that was chosen
    with pytest.raises(FloatingPointError, match="shot 2, at x = 0 m"):
        engine.shot(1).forward()
