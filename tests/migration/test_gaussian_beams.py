"""Gaussian-beam migration and modelling, against exact reflections and finite differences."""

import numpy as np
import pytest
from scipy import signal
from support import correlation, direct_wave, launch, misfit, plane_reflection, ricker, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.migration.beams.widths import fresnel_epsilon
from hpcseis.rays import fans
from hpcseis.rays.smooth_volume import SmoothVolume

X, Z = Axis("x", 41, 10, 1800), Axis("z", 241, 5)
CONSTANT = Field(np.full((X.n, Z.n), 2000.0), (X, Z), "m/s")


def section(*offsets, spacing=12.5):
    midpoint, offset = (a.ravel() for a in np.meshgrid(np.arange(0, 4500, spacing), offsets))
    return Survey(midpoint - offset / 2, midpoint + offset / 2, Axis("t", 501, 0.004))


def migrate(traces, survey, velocity=CONSTANT, **keys):
    return hpcseis.migrate_depth(traces, survey, velocity, **{"method": "gaussian_beams"} | keys)


def height(column, depth, z=Z):
    """The analytic signal at a depth, which is real for a zero-phase reflector."""
    fine = signal.hilbert(signal.resample(column, 20 * len(column)))
    return fine[round(20 * (depth - z.origin) / z.step)]


def modelled(folder, velocity, reflector, offsets, kind="kirchhoff", shots=(0, 4000, 25), **model):
    first, last, step = shots
    survey = {
        "sources": {"x": {"n": int((last - first) / step) + 1, "step": step, "origin": first}},
        "receivers": {"offset": offsets},
        "t": {"n": 451, "step": 0.004},
    }
    job = {"task": "model", "velocity": velocity, "wavelet": {"ricker": 20}, "survey": survey}
    job |= {"model": {"kind": kind, "reflectors": [reflector], **model}, "report": False}
    return hpcseis.read_traces(hpcseis.run(job | {"output": folder}, quiet=True).folder / "data.su")


def lens(strength, step=10, radius=300):
    x, z = Axis.covering("x", 0, 3000, step), Axis.covering("z", 0, 1500, step)
    near = np.exp(-((x.values[:, None] - 1500) ** 2 + (z.values - 450) ** 2) / radius**2)
    return Field(2000 * (1 - strength * near), (x, z), "m/s")


def test_the_beam_parameter_gives_the_fresnel_radius_or_else_the_narrowest_beam():
    q1, q2, p2 = np.array([0.3, 1.0]), np.array([2e6, 2e6]), np.ones(2)
    epsilon = fresnel_epsilon(q1, q2, p2)
    width_squared = (epsilon**2 * q1**2 + q2**2) / (np.pi * epsilon)  # times the frequency
    assert width_squared[0] == pytest.approx(q2[0] * p2[0] / 2)
    assert epsilon[1] == pytest.approx(2e6)


@pytest.mark.parametrize("is_3d", [False, True])
def test_a_beams_form_is_the_time_of_a_complex_point_source(is_3d):
    epsilon, volume = 1e6, SmoothVolume.of(CONSTANT, 100)
    fan, far = fans.Fan.empty(np.zeros((1, 2)), 21, is_3d), (1e9, 1e9, 1e9)
    launch = fans.Launch((0.0,) * 3, (0.0, 0.0), epsilon, 1.0, 0.02, tuple(-np.array(far)), far)
    fans.trace_fan(volume.spline, launch, fan)
    form, lateral = fan.forms[0, 20, :, 0] + 1j * fan.forms[0, 20, :, 1], 1 + is_3d
    assert fan.points[0, 20, :3] == pytest.approx([0, 0, 800])
    for axis in range(lateral, 2 * lateral):
        assert form[axis, axis] == pytest.approx(1 / (2000 * 800 - 1j * epsilon), rel=1e-4)


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize(("dip", "offset"), [(0, 50), (0, 1500), (20, 600), (45, 50), (45, 400)])
def test_a_plane_images_zero_phase_at_its_coefficient(dip, offset, source):
    survey, slope = section(offset), np.tan(np.radians(dip))
    traces = 0.2 * plane_reflection(survey, 2000, 800 - 2000 * slope, dip, 20, source)
    is_above = 800 + slope * (survey.source_x - 2000) > 0
    image, _ = migrate(traces * is_above[:, None], survey, source=source)
    depths = 800 + slope * (X.values - 2000)
    found = np.array([height(*pair) for pair in zip(image.values, depths, strict=True)]) / 0.2
    assert abs(found.mean()) == pytest.approx(1, abs=0.035)
    assert abs(np.degrees(np.angle(found.mean()))) < 5
    np.testing.assert_allclose(np.abs(found), 1, atol=0.08)


@pytest.mark.parametrize("points", [[[-500, 800], [4500, 800]], [[1400, 200], [2600, 1400]]])
def test_a_flat_and_a_steep_reflector_keep_their_coefficient_in_a_gradient(tmp_path, points):
    one = {"n": 1, "step": 1, "origin": 200}
    line = modelled(
        tmp_path, {"top": 1800, "gradient": 0.6}, {"points": points}, one, shots=(500, 4500, 12.5)
    )
    x, z = Axis("x", 2, 6000), Axis("z", 201, 10)
    velocity = Field(np.tile(1800 + 0.6 * z.values, (2, 1)), (x, z), "m/s")
    found = height(migrate(*line, velocity, grid=(X, Z))[0].values[20], 800)
    assert abs(found) == pytest.approx(0.1, rel=0.05)
    assert abs(np.degrees(np.angle(found))) < 8


@pytest.mark.parametrize("scale", [1e-19, 1, 1e23])
def test_a_shallow_reflector_keeps_its_amplitude_in_a_deep_image_at_any_scale(scale):
    survey, z = section(50).timed(Axis("t", 1001, 0.004)), Axis("z", 801, 5)
    traces = scale * plane_reflection(survey, 2000, 200, 0, 20, "point")
    image, _ = migrate(traces, survey, Field(np.full((X.n, z.n), 2000.0), (X, z), "m/s"))
    found = [abs(height(column / scale, 200, z)) for column in image.values]
    np.testing.assert_allclose(found, 1, atol=0.13)


def test_an_unsound_radius_is_warned_of(caplog):
    survey = section(200, spacing=50)
    migrate(plane_reflection(survey, 2000, 800, 0, 20, "point"), survey, radius_scale=8)
    assert "too wide to keep the amplitudes" in caplog.text


def test_both_kinds_of_modelling_give_a_diffractor_the_same_strength(tmp_path):
    point, offsets = {"points": [[300, 600]], "gradient": 0.2}, {"n": 3, "step": 600, "origin": 0}
    rays, beams = (
        modelled(tmp_path / kind, 2000, point, offsets, kind, (0, 0, 1))[0]
        for kind in ("kirchhoff", "beams")
    )
    assert misfit(beams, rays) < 0.06


@pytest.mark.parametrize("receivers_below", [0, 300])
def test_stations_on_hills_image_a_flat_reflector_flat(receivers_below):
    flat = section(400, -400, spacing=25)
    source_z, receiver_z = (-100 + 60 * np.sin(x / 350) for x in (flat.source_x, flat.receiver_x))
    survey = Survey(
        flat.source_x, flat.receiver_x, flat.time, source_z, receiver_z + receivers_below
    )
    distance = np.hypot(survey.offset, 1800 - survey.source_z - survey.receiver_z)
    image, _ = migrate(direct_wave(distance, 2000, survey.time, 20, "point"), survey)
    for column in image.values[::10]:
        assert height(column, 900) == pytest.approx(1, abs=0.12)


@pytest.mark.long
def test_an_angle_gather_follows_the_modelled_coefficient(tmp_path):
    reflector = {"points": [[-1500, 800], [5500, 800]], "coefficient": 0.1, "gradient": -0.15}
    line = modelled(tmp_path, 2000, reflector, {"n": 36, "step": 50, "origin": 0})
    _, gathers = migrate(*line, angle_gathers={"step": 5, "max": 40})
    angles = gathers.axes[1].values[:8]
    found = [height(trace, 800).real for trace in gathers.values[20, :8]]
    np.testing.assert_allclose(found, 0.1 - 0.15 * np.sin(np.radians(angles)) ** 2, rtol=0.1)


@pytest.mark.long
def test_weak_slopes_take_more_noise_with_them_than_the_fresnel_stack_does():
    survey = section(200)
    clean = plane_reflection(survey, 2000, 800, 0, 20, "point")
    white = np.random.default_rng(0).normal(size=clean.shape)
    noise = signal.convolve(white, ricker(np.arange(-25, 26) * 0.004, 20)[None], "same")
    noisy, true = (
        clean + 0.2 * clean.max() * noise / noise.std(),
        migrate(clean, survey, method="kirchhoff")[0],
    )
    kinds = {"method": "kirchhoff"}, {"slope_threshold": 0}, {"method": "beams"}, {}
    plain, linear, stacked, beams = (misfit(migrate(noisy, survey, **k)[0], true) for k in kinds)
    assert linear == pytest.approx(plain, rel=0.15)
    assert beams < stacked < plain / 2


@pytest.mark.long
def test_a_bed_under_a_lens_is_imaged_by_all_its_arrivals_and_auto_chooses_beams():
    velocity = lens(0.35)
    x, z = velocity.axes
    sources, receivers = (a.ravel() for a in np.meshgrid(np.arange(300, 2701, 75.0), x.values[::3]))
    is_live = np.abs(sources - receivers) < 900
    survey = Survey(sources[is_live], receivers[is_live], Axis("t", 451, 0.004))
    step = np.tile(0.1 * np.clip((z.values - 1200) / 10 + 0.5, 0, 1), (x.n, 1))
    traces = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(15)).born(step)
    true = np.tile(ricker((z.values - 1200) / 1000, 15), (101, 1))[:, 90:138]
    first, beams, chosen = (
        migrate(traces, survey, velocity, source="line", method=method)[0].values[100:201, 90:138]
        for method in ("kirchhoff", "gaussian_beams", "auto")
    )
    assert correlation(beams, true) > 0.9 > correlation(first, true) + 0.1
    np.testing.assert_array_equal(chosen, beams)


def test_auto_keeps_kirchhoff_where_rays_do_not_cross():
    survey = section(200, spacing=50)
    traces = plane_reflection(survey, 2000, 800, 0, 20, "point")
    chosen, plain = (migrate(traces, survey, method=method)[0] for method in ("auto", "kirchhoff"))
    np.testing.assert_array_equal(chosen.values, plain.values)


def test_a_rough_velocity_is_smoothed_and_the_log_says_by_how_much(tmp_path):
    survey, z = section(200, spacing=50), Z.values
    hpcseis.write_su(
        tmp_path / "in.su", plane_reflection(survey, 2000, 800, 0, 20, "point"), survey
    )
    np.tile(2000 + 1500 * (z // 50 % 2) * (z > 850), (X.n, 1)).astype("<f4").tofile(tmp_path / "v")
    axes = {a.name: {"n": a.n, "step": a.step, "origin": a.origin} for a in (X, Z)}
    job = {"task": "psdm", "data": tmp_path / "in.su", "velocity": {"file": tmp_path / "v", **axes}}
    hpcseis.run(
        job | {"psdm": {"method": "gaussian_beams"}, "output": tmp_path / "out", "report": False},
        quiet=True,
    )
    assert "so the beams see it smoothed by" in (tmp_path / "out/run.log").read_text()
    assert SmoothVolume.of(lens(0.35), 130).smoothing == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"anisotropy": {"epsilon": 0.1, "delta": 0.05}}, "is for isotropic models"),
        ({"method": "kirchhoff", "angle_gathers": True}, "set `method: gaussian_beams` too"),
    ],
)
def test_what_beams_cannot_do_is_refused(keys, message):
    survey = section(200, spacing=50)
    with pytest.raises(InputError, match=message):
        migrate(plane_reflection(survey, 2000, 800, 0, 20, "point"), survey, **keys)


@pytest.mark.long
@pytest.mark.parametrize("angles", [False, True])
def test_one_two_and_five_ranks_agree(line, tmp_path, angles):
    job = {"task": "psdm", "data": line, "velocity": {"top": 1800, "gradient": 0.6}}
    job |= {"psdm": {"method": "gaussian_beams", "offset_step": 400, "angle_gathers": angles}}
    job |= {"grid": {"x": {"n": 41, "step": 25, "origin": 800}}, "report": angles}
    alone = hpcseis.run(job | {"output": tmp_path / "1"}, quiet=True, threads=2)
    for ranks in (2, 5):
        path = write_job(tmp_path / "job.yaml", job | {"output": f"{ranks}", "report": False})
        done = launch(ranks, "-m", "hpcseis", "run", path)
        assert done.returncode == 0, done.stderr
        for name in ("image", "gathers"):
            assert misfit(hpcseis.open_result(tmp_path / f"{ranks}")[name], alone[name]) < 1e-5


@pytest.mark.long
def test_a_dipping_plane_in_3d_lies_in_place_at_its_coefficient():
    along = np.arange(0, 1301, 25.0)
    midpoints, time = (along[:, None] + 1j * along).ravel(), Axis("t", 226, 0.004)
    sources, receivers = midpoints - (80 + 60j), midpoints + (80 + 60j)
    survey = Survey(
        sources.real, receivers.real, time, source_y=sources.imag, receiver_y=receivers.imag
    )
    normal = np.array([-0.3, -0.2, 1]) / np.linalg.norm([0.3, 0.2, 1])
    start, end = (np.c_[one.real, one.imag, 0 * one.real] for one in (sources, receivers))
    mirrored = start + 2 * np.outer(([500, 550, 500] - start) @ normal, normal)
    traces = 0.1 * direct_wave(np.linalg.norm(mirrored - end, axis=1), 2000, time, 20, "point")
    axes = Axis("x", 5, 25, 450), Axis("y", 5, 25, 500), Axis("z", 81, 10)
    image, _ = migrate(traces, survey, Field(np.full((5, 5, 81), 2000.0), axes, "m/s"))
    for i, j in ((0, 0), (2, 2), (4, 1)):
        depth = 500 + 7.5 * (i - 2) + 5 * (j - 2)
        assert height(image.values[i, j], depth, axes[2]) == pytest.approx(0.1, abs=0.015)
        assert abs(height(image.values[i, j], depth, axes[2])) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("kind", ["kirchhoff", "beams"])
def test_a_modelled_reflection_has_the_coefficient_of_its_angle(tmp_path, kind, source):
    reflector = {"points": [[-2000, 700], [3000, 700]], "coefficient": 0.1, "gradient": -0.3}
    offsets = {"n": 3, "step": 400, "origin": 0}
    traces, survey = modelled(tmp_path, 2000, reflector, offsets, kind, (0, 0, 1), source=source)
    coefficient = 0.1 - 0.3 * survey.offset**2 / (survey.offset**2 + 1400**2)
    exact = coefficient[:, None] * plane_reflection(survey, 2000, 700, 0, 20, source)
    assert misfit(traces, exact) < 0.06


def test_a_plane_in_3d_has_the_coefficient_of_its_angle(tmp_path):
    one = {"n": 1, "step": 1}
    survey = {"sources": {"x": one, "y": one}, "t": {"n": 301, "step": 0.004}}
    survey["receivers"] = {"x": {"n": 3, "step": 300}, "y": {"n": 2, "step": 400}}
    reflector = {"points": [[0, 0, 700], [1, 0, 700], [0, 1, 700]], "gradient": -0.3}
    job = {"task": "model", "velocity": 2000, "wavelet": {"ricker": 20}, "survey": survey}
    job |= {"model": {"kind": "kirchhoff", "reflectors": [reflector]}, "report": False}
    hpcseis.run(job | {"output": tmp_path}, quiet=True)
    traces, survey = hpcseis.read_traces(tmp_path / "data.su")
    distance = np.hypot(survey.offset, 1400)
    coefficient = 0.1 - 0.3 * (survey.offset / distance) ** 2
    assert (
        misfit(traces, coefficient[:, None] * direct_wave(distance, 2000, survey.time, 20, "point"))
        < 0.03
    )


@pytest.mark.long
def test_beam_seismograms_follow_finite_differences_through_a_caustic(tmp_path):
    velocity = lens(0.33, step=5, radius=400)
    axes = {a.name: {"n": a.n, "step": a.step} for a in velocity.axes}
    velocity.values.astype("<f4").tofile(tmp_path / "v")
    # A step in density reflects equally at every angle.
    step = np.clip((velocity.axes[1].values - 1300) / 5 + 0.5, 0, 1)
    np.tile(2000 + 40 * step, (velocity.axes[0].n, 1)).astype("<f4").tofile(tmp_path / "rho")
    survey = {"sources": {"x": {"n": 1, "step": 1, "origin": 1400}}, "t": {"n": 451, "step": 0.004}}
    survey["receivers"] = {"x": {"n": 21, "step": 50, "origin": 1100}}
    job = {"task": "model", "velocity": {"file": tmp_path / "v", **axes}, "survey": survey}
    job |= {"wavelet": {"ricker": 20}, "output": tmp_path / "out", "report": False}

    def shot(**keys):
        hpcseis.run(job | keys, quiet=True, overwrite=True)
        return hpcseis.read_traces(tmp_path / "out/data.su")[0]

    waves = shot(density={"file": tmp_path / "rho", **axes}) - shot(density=2000)
    bed = {"points": [[0, 1300], [3000, 1300]], "coefficient": 40 / 4040}
    first, beams = (
        misfit(shot(model={"kind": kind, "source": "line", "reflectors": [bed]}), waves)
        for kind in ("kirchhoff", "beams")
    )
    assert beams < 0.1 < first
