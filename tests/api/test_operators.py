import numpy as np
import pytest
from support import direct_wave, gradient_rms, launch, misfit, plane_reflection, ricker, streamer
from wave_operators import CHANGES, RECORD, ROUGH, SURFACE, X, Z, assert_second_order, waves

import hpcseis
from hpcseis import Axis, Field, InputError, KirchhoffOperator, Ricker, Survey, WaveOperator
from hpcseis.estimation.waveform.misfits import MISFITS


def dot_error(operator):
    random = np.random.default_rng(2)
    model, data = random.normal(size=operator.shape[1]), random.normal(size=operator.shape[0])
    modelled = operator @ model
    scale = np.linalg.norm(modelled) * np.linalg.norm(data) / np.sqrt(len(data))
    return abs(np.vdot(modelled, data) - np.vdot(model, operator.H @ data)) / scale


@pytest.mark.parametrize(("dtype", "limit"), [("float32", 1e-5), ("float64", 1e-12)])
def test_born_passes_a_dot_test_as_a_linear_operator(dtype, limit):
    assert dot_error(waves(dtype=dtype).as_linear_operator()) < limit


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", MISFITS)
def test_the_misfit_gradient_passes_a_taylor_test_to_the_edges(name, change):
    observed = waves(1.03 * ROUGH).forward()
    value, gradient = waves().misfit_gradient(observed, name)
    assert gradient.axes == (X, Z)
    if name == "l2":
        assert value == pytest.approx(np.sum((waves().forward() - observed) ** 2) / 2)
    assert_second_order(
        lambda dv: waves(ROUGH + dv).misfit_gradient(observed, name)[0], gradient, CHANGES[change]
    )


@pytest.mark.parametrize("keys", [{"scheme": "rem"}, {"boundary": "sponge"}])
def test_other_schemes_and_boundaries_have_nearly_exact_gradients(keys):
    operator = waves(**keys)
    observed = operator.with_velocity(1.03 * ROUGH).forward()
    ahead, behind = (
        operator.with_velocity(ROUGH + dv).misfit_gradient(observed)[0] for dv in (1, -1)
    )
    assert (ahead - behind) / 2 == pytest.approx(
        operator.misfit_gradient(observed)[1].sum(), rel=3e-3
    )


def test_keywords_are_read_as_a_jobs_keys_and_the_velocity_is_copied():
    velocity = ROUGH.copy()
    operator = waves(velocity, free_surface="false", memory="1GB", dtype=np.float64)
    velocity[:] = 2000
    np.testing.assert_array_equal(operator.forward(), waves().forward())
    assert operator.born_adjoint(operator.forward()).any()
    with pytest.raises(InputError, match="Did you mean 'aperture'"):
        waves(apperture=100)


def test_an_infinite_aperture_keeps_the_whole_model():
    np.testing.assert_array_equal(waves(aperture=np.inf).forward(), waves(aperture=1e6).forward())


def test_a_field_on_another_grid_and_a_slowness_are_not_taken_in_silence(caplog):
    elsewhere = Field(ROUGH.values, (Axis("x", X.n, 50), Z))
    with pytest.raises(InputError, match="different axes"):
        waves().with_velocity(elsewhere)
    waves().born(elsewhere)
    assert "different axes" in caplog.text
    with pytest.raises(InputError, match="is a slowness"):
        waves((1 / ROUGH).to("us/ft"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("waves(2000).born_adjoint(np.full((1, 20), np.nan if rank else 0))", "not finite"),
        ("waves(-1 if rank else 2000)", "not between"),
        ("waves(2000 + rank)", "different velocities"),
    ],
)
def test_a_bad_argument_on_one_rank_ends_all(call, message, tmp_path):
    script = tmp_path / "slip.py"
    script.write_text(
        "import numpy as np\nfrom mpi4py import MPI\nfrom hpcseis import *\n"
        "rank, axes = MPI.COMM_WORLD.rank, (Axis('x', 20, 10), Axis('z', 20, 10))\n"
        "survey = Survey(50, 100, Axis('t', 20, 0.004))\n"
        "def waves(speed):\n"
        "    velocity = Field(np.full((20, 20), speed), axes)\n"
        "    return WaveOperator(velocity, survey, Ricker(15), comm=MPI.COMM_WORLD)\n" + call
    )
    done = launch(2, script, timeout=60)
    assert done.returncode and message in done.stderr


def test_max_velocity_keeps_a_misfit_smooth_where_each_model_would_choose_anew():
    """Between these models the default order changes from 12 to 8, and so does the step."""
    velocities = [Field(np.full((50, 37), speed), (X, Z)) for speed in np.linspace(900, 1300, 9)]
    engines = [WaveOperator(one, SURFACE, Ricker(14))._engine.settings for one in velocities]
    assert len({one.order for one in engines}) > 1
    fixed = {
        WaveOperator(one, SURFACE, Ricker(14), max_velocity=3000)._engine.settings
        for one in velocities
    }
    assert len(fixed) == 1
    with pytest.raises(InputError, match="higher max_velocity"):
        waves().with_velocity(2 * ROUGH)


def test_each_shot_fires_its_own_wavelet():
    wavelets = [Ricker(14), Ricker(9, delay=0.05)]
    uniform = Field(np.full((50, 37), 2000.0), (X, Z))
    operator = waves(uniform, wavelets)
    traces = operator.forward()
    for rows, wavelet in zip(SURFACE.shots, wavelets, strict=True):
        time = Axis("t", RECORD.n, RECORD.step, -wavelet.delay)
        exact = direct_wave(np.abs(SURFACE.offset[rows]), 2000, time, wavelet.frequency, "line")
        assert misfit(traces[rows], exact) < 0.01
    samples = [ricker(operator.source_time.values - w.delay, w.frequency) for w in wavelets]
    assert misfit(operator.forward(samples), traces) < 2e-3
    assert np.vdot(operator.adjoint(traces, per_shot=True), samples) == pytest.approx(
        np.vdot(operator.forward(samples), traces)
    )
    with pytest.raises(InputError, match="2 shots: give one wavelet or 2, not 3"):
        waves(wavelet=[Ricker(14)] * 3)


def test_snapshots_are_the_wavefield_of_the_shot_asked_for():
    operator = waves(Field(np.full((50, 37), 2000.0), (X, Z)), [Ricker(14), Ricker(10)])
    found = operator.snapshots(RECORD[30:70:5], shot=1)
    exact = direct_wave(np.hypot(240, 200), 2000, RECORD, 10, "line")[0, 30:70:5]
    assert found.axes[1:] == (X, Z) and misfit(found[:, 20, 20], exact) < 0.01
    with pytest.raises(InputError, match="past the record"):
        operator.snapshots([100, 200])


def test_units_and_the_order_of_axes_do_not_matter():
    expected = waves().forward()
    for other in (ROUGH.to("ft/s"), ROUGH.to("km/s").T):
        assert misfit(waves(other).forward(), expected) < 1e-9
        assert misfit(waves(0.9 * ROUGH).with_velocity(other).forward(), expected) < 1e-9


def test_an_own_misfit_is_used_and_checked():
    observed = waves(1.03 * ROUGH).forward()
    plain = waves().misfit_gradient(observed)
    doubled = waves().misfit_gradient(observed, lambda u, d: (np.sum((u - d) ** 2), 2 * (u - d)))
    assert doubled[0] == pytest.approx(2 * plain[0]) and misfit(doubled[1], 2 * plain[1]) < 1e-12
    with pytest.raises(InputError, match="must return two things"):
        waves().misfit_gradient(observed, lambda u, d: np.sum(u - d))


LINE = Survey(
    *(1500 + getattr(streamer(5, 50, [0.0, 200, 600]), key) for key in ("source_x", "receiver_x")),
    Axis("t", 241, 0.004, 0.2),
)
DOWN = {"time": (Axis("t", 301, 0.004), 0.8), "depth": (Axis("z", 201, 5), 800)}


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("domain", DOWN)
def test_demigration_gives_the_reflection_of_a_plane(domain, source):
    (down, place), x = DOWN[domain], Axis("x", 321, 12.5)
    velocity = Field(np.full((x.n, down.n), 2000.0), (x, down))
    exact = 0.1 * plane_reflection(LINE, 2000, 800, 0, 20, source)
    reflectivity = np.tile(0.1 * np.isclose(down.values, place), (x.n, 1))
    operator = KirchhoffOperator(velocity, LINE, Ricker(20), source=source)
    assert misfit(operator.forward(reflectivity), exact) < 0.01
    image = np.tile(0.1 * ricker((down.values - place) * 0.8 / place, 15), (x.n, 1))
    at_zero_offset = KirchhoffOperator(velocity, LINE[::3], source=source).forward(image)
    assert (
        misfit(at_zero_offset, 0.1 * plane_reflection(LINE[::3], 2000, 800, 0, 15, source)) < 0.03
    )


@pytest.mark.parametrize("domain", DOWN)
def test_demigration_in_a_gradient_agrees_with_modelling_along_exact_rays(line, domain):
    traces, survey = hpcseis.read_traces(line)
    near, x = np.flatnonzero(survey.offset < 500)[60:180:7], Axis("x", 401, 10, -500)
    depths = np.array([350, 700, 1050])
    if domain == "time":
        down, places = Axis("t", 1200, 0.001), 2 / 0.6 * np.log1p(0.6 * depths / 1800)
        speed = gradient_rms(1800, 0.6, down.values)
    else:
        down, places = Axis("z", 241, 5), depths
        speed = 1800 + 0.6 * down.values
    column = np.maximum(1 - np.abs(down.values[:, None] - places) / down.step, 0) @ [0.1, -0.1, 0.1]
    operator = KirchhoffOperator(
        Field(np.tile(speed, (x.n, 1)), (x, down)), survey[near], Ricker(20)
    )
    assert misfit(operator.forward(np.tile(column, (x.n, 1))), traces[near]) < 0.04


@pytest.mark.parametrize("wavelet", [None, Ricker(20, 0.03)])
@pytest.mark.parametrize(
    "down", [Axis("t", 93, 0.006), Axis("z", 61, 9, -20)], ids=lambda a: a.name
)
def test_demigration_passes_a_dot_test(down, wavelet):
    x, random = Axis("x", 45, 30), np.random.default_rng(4)
    velocity = Field(1800 + 0.2 * x.values[:, None] + 8 * np.arange(down.n), (x, down))
    stations = random.uniform(0, 1320, (2, 300)), random.uniform(0, 15, (2, 300))
    survey = Survey(*stations[0], Axis("t", 131, 0.004, 0.1), *stations[1])
    assert dot_error(KirchhoffOperator(velocity, survey, wavelet).as_linear_operator()) < 1e-5
