import numpy as np
import pytest
from scipy import ndimage, signal
from support import direct_wave, launch, misfit, plane_reflection, write_job

import hpcseis
from hpcseis import Axis, Field, Survey
from hpcseis.medium.model import Model
from hpcseis.migration.rtm.conditions import CONDITIONS, true_amplitude
from hpcseis.migration.rtm.wave_products import hilbert_in_depth, hilbert_taps
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

ACOUSTIC = [name for name in CONDITIONS if name not in ("pp", "ps")]

X, Z = Axis("x", 161, 10), Axis("z", 81, 10)
GRID = {"x": {"n": X.n, "step": 10}, "z": {"n": Z.n, "step": 10}}


def fixed_spread(shots, x=X, samples=280, depth=0):
    sources = np.linspace(x.origin, x.last, 2 * shots + 1)[1::2]
    time = Axis("t", samples, 0.004)
    return Survey(np.repeat(sources, x.n), np.tile(x.values, shots), time, depth, depth)


def reflection(survey, depth=500, source="line"):
    return 0.1 * plane_reflection(survey, 2000, depth, 0, 15, source)


def job(folder, traces, survey, **keys):
    folder.mkdir(exist_ok=True)
    hpcseis.write_su(folder / "shots.su", traces, survey)
    data = {"file": folder / "shots.su", **keys.pop("data", {})}
    medium = {"velocity": 2000, "grid": GRID, "wavelet": {"ricker": 15}}
    return {"task": "rtm", "output": folder / "out", "data": data, "report": False} | medium | keys


def migrate(folder, traces, survey, **keys):
    return hpcseis.run(job(folder, traces, survey, **keys), quiet=True)


def phase(trace, sample):
    return np.degrees(np.angle(signal.hilbert(trace)[sample]))


@pytest.mark.parametrize("scheme", ["fd", "rem"])
def test_a_flat_reflector_is_in_place_positive_and_zero_phase(tmp_path, scheme):
    survey = fixed_spread(8)
    keys = {"rtm": {"conditions": ACOUSTIC}, "wave": {"scheme": scheme}, "report": True}
    result = migrate(tmp_path, reflection(survey), survey, **keys)
    for name in ACOUSTIC:
        trace = result[f"images/{name}"].values[70:91].mean(axis=0)
        assert np.abs(trace).argmax() == 50, name
        assert abs(phase(trace, 50)) < 10, name
    np.testing.assert_array_equal(result["image"], result["images/correlation"])


def test_one_shot_over_its_illumination_is_the_coefficient(tmp_path):
    survey = fixed_spread(1)
    result = migrate(tmp_path, reflection(survey), survey, rtm={"conditions": ACOUSTIC})
    for name in ("illumination", "true_amplitude"):
        assert result[f"images/{name}"].values[80, 50] == pytest.approx(0.1, rel=0.04)
    incident = direct_wave(500, 2000, survey.time, 15, "line")
    assert result["illumination"].values[80, 50] == pytest.approx(
        np.sum(incident**2) * 0.004, rel=0.02
    )


def test_true_amplitude_is_its_formula_in_derivatives():
    velocity = Field(np.tile(2000 + 500.0 * (Z.values >= 500), (X.n, 1)), (X, Z))
    survey, options = fixed_spread(1), WaveSettings(scheme="rem", spacing="model")
    shot = Engine(Model(velocity), survey, hpcseis.Ricker(10), options).shot(0)
    traces = 0.1 * plane_reflection(survey, 2000, 495, 0, 10, "line")

    def history(field):
        for step in range(field.steps):
            field.advance_to(step)
            yield [shot.domain.interior(one).copy() for one in (field.now(), field.rate())]

    s, s_t = np.swapaxes(list(history(shot.source_field(with_rate=True))), 0, 1)
    r, r_back = np.swapaxes(list(history(shot.extrapolated_field(traces, None, True)))[::-1], 0, 1)
    weights = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840 / 10
    dot = sum(
        ndimage.correlate1d(s, weights, n) * ndimage.correlate1d(r, weights, n) for n in (1, 2)
    )
    expected = -(s_t * r_back + velocity.values**2 * dot).sum(axis=0) / 2
    found = true_amplitude({"plain": (s * r).sum(axis=0)}, velocity)
    assert misfit(found[10:-10, 15:-10], expected[10:-10, 15:-10]) < 0.03


def test_the_hilbert_filter_matches_the_transform():
    cells = np.arange(256)
    field = (np.exp(-(((cells - 128) / 30) ** 2)) * np.cos([[0.4], [1.5]] * cells)).astype(
        np.float32
    )
    out = np.zeros_like(field)
    hilbert_in_depth(np.array([0, 2, 0, 256]), field, hilbert_taps(40), out)
    assert misfit(out, signal.hilbert(field).imag) < 0.03


def test_backscatter_is_removed_in_a_sharp_model(tmp_path):
    survey, speed = fixed_spread(8), np.tile(2000 + 500.0 * (Z.values >= 600), (X.n, 1))
    speed.astype("<f4").tofile(tmp_path / "v.bin")
    traces = hpcseis.WaveOperator(Field(speed, (X, Z)), survey, hpcseis.Ricker(15)).forward()
    keys = {
        "velocity": {"file": tmp_path / "v.bin", **GRID},
        "rtm": {"conditions": ACOUSTIC},
    }
    result = migrate(tmp_path, traces, survey, **keys)

    def level(name):
        image = result[f"images/{name}"].values
        above = ndimage.gaussian_filter(image, 4)[40:120, 15:42]
        return 20 * np.log10(np.sqrt(np.mean(above**2)) / image[40:120, 55:65].max())

    for name in ("laplacian", "decomposition", "true_amplitude", "poynting"):
        assert level("correlation") - level(name) > (25 if name == "poynting" else 30), name


@pytest.mark.long
@pytest.mark.parametrize("spread", ["fixed", "moving"])
def test_equal_contrasts_have_equal_true_amplitudes(tmp_path, spread):
    x, z = Axis("x", 401, 15), Axis("z", 71, 15)
    survey = fixed_spread(20, x, samples=600)
    if spread == "moving":
        survey = survey[np.flatnonzero(np.abs(survey.offset) <= 2500)]
    speed = np.tile(2000 * 1.02 ** sum(z.values > depth for depth in (290, 590, 890)), (x.n, 1))
    speed.astype("<f4").tofile(tmp_path / "v.bin")
    traces = hpcseis.WaveOperator(Field(speed, (x, z)), survey, hpcseis.Ricker(10)).forward()
    axes = {"x": {"n": x.n, "step": 15}, "z": {"n": z.n, "step": 15}}
    keys = {"velocity": {"file": tmp_path / "v.bin", "smooth": 100, **axes}, "grid": axes}
    image = migrate(tmp_path, traces, survey, wavelet={"ricker": 10}, **keys)["image"].values
    peaks = [image[190:211, row - 2 : row + 2].mean(axis=0).max() for row in (20, 40, 60)]
    assert max(peaks) / min(peaks) < 1.15


@pytest.mark.long
@pytest.mark.parametrize(("velocity", "sign"), [(1800, -1), (2000, 0), (2200, 1)])
def test_angle_gathers_curve_as_the_velocity_errs(tmp_path, velocity, sign):
    survey, keys = fixed_spread(24), {"angle_gathers": {"spacing": 800, "step": 5, "max": 50}}
    gathers = migrate(tmp_path, reflection(survey), survey, velocity=velocity, rtm=keys)["gathers"]
    depths = 10 * gathers.values[1].argmax(axis=1)
    # Where a plane wave that met the reflector at the true angle is focused by the wrong velocity.
    ratio, angle = velocity / 2000, np.radians(gathers.axes[1].values)
    expected = 500 * ratio / np.sqrt(1 - (ratio**2 - 1) * np.tan(angle) ** 2)
    np.testing.assert_allclose(depths[1:9], expected[1:9], atol=12)
    assert np.sign(depths[8] - depths[1]) == sign


def test_the_angle_mute_removes_wide_reflections(tmp_path):
    survey = fixed_spread(1)

    def image(angle):
        settings = {"conditions": "correlation", "max_angle": angle}
        return migrate(tmp_path / str(angle), reflection(survey), survey, rtm=settings)["image"]

    whole, muted = (image(angle).values[:, 50] for angle in (None, 20))
    assert muted[80] == pytest.approx(whole[80], rel=0.02)
    assert abs(muted[105]) < 0.05 * whole[105]  # 27 degrees


@pytest.mark.parametrize(
    ("keys", "direct", "source"),
    [
        ({"data": {"source": "point"}}, 0, "point"),
        ({}, 3, "line"),
        ({"rtm": {"direct_wave": "mute"}}, 1, "line"),
        ({"wave": {"memory": "1MB"}}, 0, "line"),
    ],
    ids=["point source", "subtracted", "muted", "checkpoints"],
)
def test_what_real_data_need_gives_the_clean_image(tmp_path, keys, direct, source):
    survey = fixed_spread(2)
    clean = migrate(tmp_path / "a", reflection(survey), survey, rtm={"direct_wave": "keep"})[
        "image"
    ]
    uniform = Field(np.full((X.n, Z.n), 2000.0), (X, Z))
    traces = reflection(survey, source=source)
    traces += direct * hpcseis.WaveOperator(uniform, survey, hpcseis.Ricker(15)).forward()
    found = migrate(tmp_path / "b", traces, survey, **keys)["image"]
    # A line source's tail outlasts the window, and here it is 30 times the reflection's.
    assert misfit(found.values[30:80], clean.values[30:80]) < (0.1 if direct else 0.03)


def test_a_free_surface_and_a_delayed_or_unknown_wavelet_keep_the_phase(tmp_path):
    survey, wavelet = fixed_spread(4, depth=10), hpcseis.Ricker(15, delay=0.1)
    uniform = Field(np.full((X.n, Z.n), 2000.0), (X, Z))
    step = np.tile(0.02 * np.clip((Z.values - 490) / 20, 0, 1), (X.n, 1))
    for free in (True, False):
        traces = hpcseis.WaveOperator(uniform, survey, wavelet, free_surface=free).born(step)
        keys = {"wave": {"free_surface": free}, "wavelet": {"delay": 0.1}}
        trace = migrate(tmp_path / str(free), traces, survey, **keys)["image"].values[80, :68]
        assert trace.argmax() == 50 and abs(phase(trace, 50)) < 15


@pytest.mark.long
def test_ranks_agree_and_the_resolved_job_runs_again(tmp_path):
    survey = fixed_spread(2)
    keys = {
        "rtm": {"conditions": ["poynting", "laplacian"], "angle_gathers": True},
        "wave": {"aperture": 0},
    }
    shots = survey[np.flatnonzero(np.abs(survey.offset) < 500)]
    path = write_job(tmp_path / "job.yaml", job(tmp_path, reflection(shots), shots, **keys))
    done = launch(3, "-m", "hpcseis", "run", path)
    assert done.returncode == 0, done.stderr
    three = hpcseis.open_result(tmp_path / "out")
    for name, field in hpcseis.run(tmp_path / "out/job.yaml", overwrite=True, quiet=True).items():
        assert misfit(three[name], field) < 1e-6, name


@pytest.mark.parametrize(("interval", "is_aliased"), [(40, False), (160, True)])
def test_receivers_that_alias_the_waves_are_warned_of(tmp_path, interval, is_aliased):
    survey = fixed_spread(1, Axis("x", 1600 // interval + 1, interval), samples=150)
    warnings = migrate(tmp_path, reflection(survey, 300), survey).summary["warnings"]
    assert any("alias the waves over 12.5 Hz" in one for one in warnings) == is_aliased
    assert len(warnings) == is_aliased
