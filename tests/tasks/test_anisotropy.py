"""Eta in time, Thomsen's parameters in depth, well ties, and the keys that give them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    SMALL_GRID,
    advice_of,
    launch,
    lens,
    misfit,
    ricker,
    small_medium,
    stopped_at_every_safe_point,
    streamer,
    vti_time,
    write_job,
)

import hpcseis
from hpcseis import Axis, Field, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.job.loading import read_job
from hpcseis.medium.anisotropy import effective_eta, interval_eta
from hpcseis.medium.in_time.image_rays import to_depth
from hpcseis.medium.parameters import Parameters, constant
from hpcseis.parallel.context import Context
from hpcseis.rays.eikonal import first_arrivals
from hpcseis.rays.medium import Medium
from hpcseis.settings.section import validate
from hpcseis.tasks import auto, mva

VELOCITY, EPSILON, DELTA, DEPTHS = 2400.0, 0.22, 0.08, np.array([350.0, 600, 850])
ETA, NMO = (EPSILON - DELTA) / (1 + 2 * DELTA), VELOCITY * np.sqrt(1 + 2 * DELTA)
TIMES, THOMSEN = 2 * DEPTHS / VELOCITY, {"epsilon": EPSILON, "delta": DELTA}
GRID = {"x": {"n": 21, "step": 50, "origin": 1000}, "z": {"n": 201, "step": 5}}


def reflections(survey):
    offsets, which = np.unique(np.abs(survey.offset), return_inverse=True)
    times = vti_time(offsets[:, None], 2 * DEPTHS, VELOCITY, EPSILON, DELTA)[which, :, None]
    return (ricker(survey.time.values - times, 25) / times).sum(axis=1).astype(np.float32)


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    survey, path = (
        streamer(41, 50, 50 + 75.0 * np.arange(24), 276),
        tmp_path_factory.mktemp("vti") / "a.su",
    )
    hpcseis.write_su(path, reflections(survey), survey)
    return path


def job_of(task, shots, folder, **keys):
    return {"task": task, "output": folder, "data": {"file": shots}, "report": False, **keys}


def run(task, shots, folder, **keys):
    return hpcseis.run(job_of(task, shots, folder, **keys), quiet=True, overwrite=True)


@pytest.fixture(scope="module")
def analysed(shots, tmp_path_factory):
    return run("mva", shots, tmp_path_factory.mktemp("mva"), mva={"eta": True}, report=True)


def depths_in(result):
    image = result["image"].resampled(Axis("x", 1, 1, 1500))
    z = image.axes[1].values
    return [z[np.where(np.abs(z - near) < 110, image.values[0], 0).argmax()] for near in DEPTHS]


def flatness(gather, t, time, reach=0.06):
    """The seconds, or the metres, over which an event's peaks are spread."""
    near = np.abs(t.values - time) < reach
    rows = gather[:, near]
    return np.ptp(t.values[near][rows[rows.max(axis=1) > 0.2 * rows.max()].argmax(axis=1)])


def test_eta_and_the_nmo_velocity_are_found(analysed):
    for time in TIMES:
        assert analysed["velocity"].at(1500, time) == pytest.approx(NMO, rel=0.015)
        assert analysed["eta"].at(1500, time) == pytest.approx(ETA, abs=0.04)
    assert "eta_determined" in advice_of(analysed)
    assert "Anisotropy" in (analysed.folder / "report.html").read_text()


def test_an_isotropic_analysis_says_that_it_is_wrong_and_what_helps(shots, analysed, tmp_path):
    result = run("mva", shots, tmp_path, mva={"iterations": 8})
    assert result["velocity"].at(1500, TIMES[1]) > 1.03 * NMO and "eta" not in result
    verdict = result.summary["verdict"]
    assert verdict["status"] == "partial" and next(iter(advice_of(result))) == "anisotropic"
    errors = [abs(one["velocity"].at(1500, TIMES[1]) - NMO) for one in (result, analysed)]
    assert errors[1] < errors[0] / 2 and "anisotropic" not in advice_of(analysed)


@pytest.mark.long
def test_isotropic_rocks_get_no_eta(line, tmp_path):
    assert "eta" not in run("mva", line, tmp_path, mva={"eta": "auto", "iterations": 8})
    forced = run("mva", line, tmp_path, mva={"eta": True, "iterations": 8})
    assert np.abs(forced["eta"].values).max() < 0.03


def test_short_offsets_are_said_to_tell_nothing_of_eta():
    survey = streamer(31, 25, 25.0 * np.arange(1, 15), 226)
    result = hpcseis.analyse_velocity(reflections(survey), survey, eta=True, iterations=2)
    assert not result["eta"].values.any()
    assert "too_short_for_eta" in advice_of(result)


def test_the_gradient_by_eta_is_the_measures_slope(shots, tmp_path):
    job = job_of("mva", shots, tmp_path, velocity=NMO, anisotropy={"eta": 0.07})
    planned = mva.TASK.plan(validate(mva.TASK.settings, job, tmp_path, "job")).analysis
    gathers, start = planned.gathers(Context()), planned.start
    gathers.freeze(start)
    gradient = gathers.evaluate(start, "product")[1]
    for part in np.array_split(np.arange(len(gradient)), 2):
        change = np.zeros_like(gradient)
        change[part] = (
            5e-4
            * start.unknowns[part]
            * np.random.default_rng(0).uniform(size=gradient[part].shape)
        )
        ahead, behind = (
            gathers.evaluate(start.with_coefficients(start.unknowns + way * change), "product")[0]
            for way in (1, -1)
        )
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, change), rel=0.02)


@pytest.mark.long
def test_stops_and_ranks_find_the_same_eta(shots, tmp_path):
    keys = {"velocity": 1.05 * NMO, "grid": {"x": {"n": 5, "step": 200, "origin": 1100}}}
    keys["mva"] = {"eta": True, "scan": False, "iterations": 3}
    whole = run("mva", shots, tmp_path / "whole", **keys)
    stopped, stops = stopped_at_every_safe_point(job_of("mva", shots, tmp_path / "stopped", **keys))
    job = write_job(tmp_path / "job.yaml", job_of("mva", shots, tmp_path / "ranks", **keys))
    assert stops and launch(2, "-m", "hpcseis", "run", job).returncode == 0
    for other in (stopped, hpcseis.open_result(tmp_path / "ranks")):
        assert misfit(other["eta"], whole["eta"]) < 1e-3 and whole["eta"].values.mean() > 0.05


def test_pstm_takes_eta_from_its_key_or_from_the_velocitys_result(shots, analysed, tmp_path):
    keys = {"grid": {"x": {"n": 1, "step": 25, "origin": 1500}, "t": {"n": 500, "step": 0.002}}}
    for is_flat, medium in (
        (True, {"velocity": NMO, "anisotropy": {"eta": 0.9 * ETA}}),
        (True, {"velocity": analysed.folder}),
        (False, {"velocity": analysed.folder, "anisotropy": False}),
    ):
        gathers = run("pstm", shots, tmp_path, **keys, **medium)["gathers"]
        assert (flatness(gathers.values[0], gathers.axes[2], TIMES[1]) < 0.005) == is_flat


def test_eta_puts_a_long_offset_of_a_3d_survey_at_its_vertical_time():
    x, y = (one.ravel() for one in np.meshgrid(*[30.0 * np.arange(-20, 21)] * 2))
    survey = hpcseis.Survey(
        x - 450, x + 450, Axis("t", 226, 0.004), source_y=y - 500, receiver_y=y + 500
    )
    axes = Axis("x", 1, 30), Axis("y", 1, 30), Axis("t", 60, 0.002, 0.44)
    velocity, traces = Field(np.full((1, 1, 60), NMO), axes), reflections(survey)
    for eta, is_right in ((0.9 * ETA, True), (0, False)):
        image = hpcseis.migrate_time(traces, survey, velocity, anisotropy={"eta": eta})[0]
        assert (abs(axes[2].values[image.argmax()] - TIMES[1]) < 0.003) == is_right


def test_vti_tables_match_rays_in_a_gradient():
    x, z = Axis("x", 201, 20), Axis("z", 101, 20)
    velocity = Field(np.tile(1800 + 0.7 * z.values, (x.n, 1)), (x, z))
    epsilon = Field(np.tile(0.05 + 1e-4 * z.values, (x.n, 1)), (x, z))
    depth = np.arange(0.5, 1500)
    v, stretch = 1800 + 0.7 * depth, 1.1 + 2e-4 * depth
    p = np.linspace(0, 2.8e-4, 8)[:, None]

    def delay(p):
        return np.sqrt((1 - stretch * (v * p) ** 2) / (1 - (stretch - 0.96) * (v * p) ** 2)) / v

    across = -(delay(p + 1e-9) - delay(p - 1e-9)).sum(axis=1) / 2e-9
    medium = Medium(velocity, 150, (epsilon, 0 * epsilon - 0.02))
    found = first_arrivals(medium, (500, 0), 500 + across, np.array(1500.0))
    np.testing.assert_allclose(found.time, delay(p).sum(axis=1) + p[:, 0] * across, atol=3e-4)
    np.testing.assert_allclose(found.slowness_x, p[:, 0], atol=2e-6)
    np.testing.assert_allclose(found.slowness_z, delay(p)[:, -1], atol=2e-6)


@pytest.mark.parametrize(
    "given", [THOMSEN, {"eta": ETA, "delta": DELTA}, {"eta": f"{100 * ETA}%", "epsilon": EPSILON}]
)
def test_psdm_is_flat_at_the_true_depths(shots, tmp_path, given):
    result = run("psdm", shots, tmp_path, velocity=VELOCITY, anisotropy=given, grid=GRID)
    assert depths_in(result) == pytest.approx(DEPTHS, abs=1)
    assert flatness(result["gathers"].values[5], result["image"].axes[1], DEPTHS[1], 70) <= 5
    assert result["delta"].values == pytest.approx(DELTA, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("task", ["psdm", "tomography"])
def test_delta_or_markers_move_an_nmo_velocity_to_true_depths(shots, analysed, tmp_path, task):
    (markers := tmp_path / "markers.txt").write_text(
        "twt(ms) depth x\n"
        + "".join(f"{1000 * t} {z} 1300\n" for z, t in zip(DEPTHS, TIMES, strict=True))
    )
    keys = {"velocity": analysed.folder, "grid": GRID}
    keys |= (
        {"tomography": {"iterations": 1}, "psdm": {"table_spacing": 500}}
        if task == "tomography"
        else {}
    )
    for known in [{"markers": markers}, {"delta": DELTA}][: 1 + (task == "psdm")]:
        result = run(task, shots, tmp_path / "out", anisotropy=known, **keys)
        assert depths_in(result) == pytest.approx(DEPTHS, rel=0.015)
        assert result["delta"].at(1500, 500) == pytest.approx(DELTA, abs=0.02)
        assert result["epsilon"].at(1500, 500) == pytest.approx(EPSILON, abs=0.04)


@pytest.mark.long
def test_auto_measures_eta_and_ties_a_well(shots, tmp_path):
    steps = {"process": False, "tomography": False}
    markers = [{"x": 1300, "depth": DEPTHS[2], "time": TIMES[2]}]
    result = run(
        "auto",
        shots,
        tmp_path,
        auto=steps,
        mva={"iterations": 10},
        anisotropy={"markers": markers},
        grid=GRID,
    )
    assert depths_in(result) == pytest.approx(DEPTHS, rel=0.015)
    assert result["epsilon"].at(1500, 500) == pytest.approx(EPSILON, abs=0.05)


@given(st.floats(0.01, 0.3), st.floats(0, 900))
def test_the_interval_eta_of_an_effective_one_is_the_layers_own(eta, gradient):
    t = np.linspace(0, 2, 200)
    velocity = 1500 + gradient * t[None]
    found = interval_eta(effective_eta(eta, velocity, t), velocity, t)
    np.testing.assert_allclose(found, eta, atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("task", ["rtm", "lsm", "lsrtm", "fwi"])
def test_the_wave_tasks_hold_anisotropy_and_density(tmp_path, task):
    medium = {"anisotropy": THOMSEN, "density": {"top": 2, "gradient": 4e-4, "units": "g/cm3"}}
    medium["wave"] = {"order": 8}
    survey = {
        "sources": {"x": {"n": 3, "step": 600, "origin": 400}, "z": 25},
        # Three shots find a lens best from waves that have crossed it.
        "receivers": {"x": {"n": 41, "step": 50}, "z": 900 if task == "fwi" else 25},
        "t": {"n": 150, "step": 0.008},
    }
    true = lens(0.08 * (task == "fwi")) * (1 + 0.1 * (np.arange(41) == 24) * (task != "fwi"))
    model = {"task": "model", "output": tmp_path / "shots", "survey": survey, **medium}
    hpcseis.run(small_medium(tmp_path / "true.bin", true) | model, quiet=True)
    own = {"fwi": {"stages": [{"frequency": 9}, {}], "iterations": 4}, "lsrtm": {"iterations": 4}}
    keys = small_medium(tmp_path / "start.bin", lens(0)) | medium | {task: own.get(task, {})}
    result = run(task, tmp_path / "shots/data.su", tmp_path / "out", **keys)
    assert result["density"].at(0, 500) == pytest.approx(2200) and "epsilon" in result
    if task == "fwi":
        assert misfit(result["velocity"], true) < 0.8 * misfit(lens(0), true)
    elif task == "rtm":
        assert result["image"].values[40, 23] > 0.01 and result["image"].values[40, 25] < -0.01
    else:
        assert result["perturbation"].values[40, 10:].argmax() == 14


def test_gardners_density_leaves_the_sea_as_water(tmp_path):
    velocity = np.tile(np.where(np.arange(41) < 8, 1500, 2560.0), (81, 1))
    survey = {"sources": {"x": {"n": 1, "step": 1}}, "receivers": {"x": SMALL_GRID["x"]}}
    job = {"task": "model", "output": tmp_path / "out", "density": "Gardner", "wave": {"order": 8}}
    job |= small_medium(tmp_path / "v.bin", velocity) | {
        "survey": survey | {"t": {"n": 50, "step": 0.008}}
    }
    density = hpcseis.run(job, quiet=True)["density"]
    assert (density.at(0, 100), density.at(0, 500)) == pytest.approx((1030, 2205), abs=1)


@pytest.mark.parametrize(
    ("task", "keys", "message"),
    [
        ("pstm", {"anisotropy": {"eta": 12}}, "percent"),
        ("pstm", {"anisotropy": THOMSEN}, "give eta alone"),
        ("mva", {"anisotropy": {"eta": True}}, "mva.eta"),
        ("psdm", {"anisotropy": {"epsilon": {"top": 0.1, "gradient": 0.1}}}, "epsilon is .* at x"),
        ("psdm", {"anisotropy": THOMSEN | {"eta": 0.1}}, "leave one"),
        ("psdm", {"anisotropy": THOMSEN, "psdm": {"traveltimes": "rays"}}, "isotropic"),
        ("psdm", {"anisotropy": {"markers": [[1500, 600, 500]]}}, "in seconds"),
        ("psdm", {"anisotropy": {"markers": [[1500, 600, 0.25]]}}, "two-way"),
        ("psdm", {"anisotropy": {"markers": [[1500, 0.6, 0.5]]}}, "in metres"),
        ("psdm", {"anisotropy": {"markers": [[451500, 600, 0.5]]}}, "outside the model"),
        ("rtm", {"anisotropy": {"epsilon": 0.1, "delta": 0.2}}, "unstable"),
        ("rtm", {"density": 2.2}, "g/cm3"),
        ("rtm", {"density": 2200, "wave": {"reciprocity": True}}, "leave out wave.reciprocity"),
        ("auto", {"density": 2.2}, "g/cm3"),
    ],
)
def test_bad_keys_are_refused_with_the_remedy(shots, tmp_path, task, keys, message):
    with pytest.raises(InputError, match=message):
        run(task, shots, tmp_path, velocity=VELOCITY, **keys)


@pytest.mark.parametrize("task", ["psdm", "rtm", "auto"])
def test_a_3d_survey_takes_no_anisotropy_in_depth(area, tmp_path, task):
    with pytest.raises(InputError, match="2-D lines only"):
        run(task, area, tmp_path, velocity=2000, anisotropy=THOMSEN)


@pytest.mark.long
def test_a_parameter_comes_in_every_form_of_a_velocity(shots, tmp_path):
    values = np.tile(np.linspace(-0.02, 0.18, 21, dtype="<f4"), (3, 1))
    axes = {"x": {"n": 3, "step": 2000}, "z": {"n": 21, "step": 50}}
    values.tofile(tmp_path / "a.bin")
    np.save(tmp_path / "a.npy", 100 * values)
    (tmp_path / "a.txt").write_text("x z delta\n0 0 -0.02\n0 1000 0.18\n")
    grid = {"x": {"n": 2, "step": 50, "origin": 1500}, "z": GRID["z"]}
    for delta in (
        {"top": -0.02, "gradient": 2e-4},
        {"file": tmp_path / "a.bin", **axes},
        {"file": tmp_path / "a.npy", "units": "percent", **axes},
        tmp_path / "a.txt",
    ):
        keys = {"velocity": VELOCITY, "anisotropy": {"delta": delta}, "grid": grid}
        assert run("psdm", shots, tmp_path / "out", **keys)["delta"].at(1500, 600) == pytest.approx(
            0.1, abs=1e-4
        )
    again = read_job(tmp_path / "out/job.yaml") | {"output": tmp_path / "again"}
    assert hpcseis.run(again, quiet=True)["epsilon"].at(1500, 600) == pytest.approx(0.1, abs=1e-4)


def test_a_constant_anisotropy_leaves_the_sea_as_it_is():
    axes = Axis("x", 3, 100), Axis("t", 251, 0.004)
    interval = np.tile(np.where(axes[1].values < 0.4, 1500, 2400.0), (3, 1))
    nmo = to_depth(Field(interval, axes), LateralGrid(axes[0]), Axis("z", 201, 5))
    model = Parameters(delta=constant(0.1, "z")).in_depth(nmo, 0, is_nmo=True)
    assert [model.velocity.at(0, z) for z in (290, 320)] == pytest.approx([1500, 2400 / 1.2**0.5])
    assert [model.parameters["epsilon"].at(0, z) for z in (290, 320)] == pytest.approx([0, 0.1])


def test_two_wells_tie_a_velocity_that_has_one_column(shots, tmp_path):
    (tmp_path / "v.txt").write_text(f"x z v\n0 0 {NMO}\n0 1200 {NMO}\n")
    keys = {"velocity": tmp_path / "v.txt", "grid": GRID, "psdm": {"table_spacing": 500}}
    markers = [[1100, 800, 0.66], [2500, 830, 0.66]]
    result = run("psdm", shots, tmp_path / "out", anisotropy={"markers": markers}, **keys)
    column = result["velocity"].resampled(Axis("x", 1, 1, 1100), Axis("z", 800, 1, 0.5))
    assert np.sum(2 / column.values) == pytest.approx(0.66, rel=0.002)


def test_splines_that_lack_their_eta_are_warned_of(shots, analysed, tmp_path):
    result = run(
        "pstm", shots, tmp_path, velocity=analysed.folder / "spline.rsf", grid={"x": GRID["x"]}
    )
    assert "without its eta" in result.summary["warnings"][0]


def test_auto_that_is_told_of_no_anisotropy_looks_for_none(shots, tmp_path):
    job = validate(
        auto.TASK.settings, job_of("auto", shots, tmp_path, anisotropy=False), tmp_path, "job"
    )
    assert auto.TASK.plan(job).job.mva.eta is False


@pytest.mark.long
def test_eta_is_seen_under_dipping_beds():
    survey, traces = streamer(31, 100, 80.0 * np.arange(1, 31), 400), 0
    places = np.arange(-1500, 6000, 20.0)
    to_plane = np.append(survey.source_x, survey.receiver_x)
    stations, which = np.unique(to_plane, return_inverse=True)
    angles = np.linspace(0, np.pi / 2, 300)
    per_metre = vti_time(np.sin(angles), np.cos(angles), VELOCITY, EPSILON, DELTA)
    for top, slope in ((350, 0.17), (750, 0.23), (1700, 0)):
        across, down = np.abs(places - stations[:, None]), top + slope * places
        legs = np.hypot(across, down) * np.interp(np.arctan2(across, down), angles, per_metre)
        times = legs[which].reshape(2, len(survey), -1).sum(axis=0).min(axis=1)[:, None]
        traces = traces + ricker(survey.time.values - times, 20) / times
    result = hpcseis.analyse_velocity(traces, survey, eta="auto")
    assert result["velocity"].at(2000, 0.6) == pytest.approx(NMO, rel=0.015)
