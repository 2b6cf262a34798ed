"""The finishing steps, on gathers whose truth is known."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal
from support import correlation, misfit, plane_reflection, ricker, streamer

import hpcseis
from hpcseis import Axis, Field, InputError, Survey, finish_image
from hpcseis.io.wells.las import read_las

X, OFFSETS, T = Axis("x", 96, 12.5), Axis("offset", 12, 100, 50), Axis("t", 300, 0.004)
VELOCITY = Field(np.full((X.n, T.n), 2400.0), (X, T), "m/s")
RANDOM = np.random.default_rng(5)
BEDS, STRENGTHS = np.sort(RANDOM.uniform(0.08, 1.1, 40)), RANDOM.normal(size=40)
FAULT = 48
RELIEF = 0.02 * np.sin(X.values / 250) + 0.02 * (np.arange(X.n) >= FAULT)


def gathers_of(delay=0.0):
    """The faulted beds as (x, offset, t), each trace later by its `delay`."""
    late = np.broadcast_to(RELIEF[:, None] + delay, (X.n, OFFSETS.n))
    fine = np.arange(-0.2, 1.4, 0.0002)
    return np.interp(T.values - late[..., None], fine, STRENGTHS @ ricker(fine - BEDS[:, None], 25))


def noise(seed=0):
    """Noise in the beds' band that is smooth over a few columns, as migration leaves it."""
    white = np.random.default_rng(seed).normal(size=(X.n, OFFSETS.n, T.n))
    banded = ndimage.convolve1d(white, ricker(0.004 * np.arange(-15, 16), 25))
    banded = ndimage.gaussian_filter1d(banded, 0.7, axis=0)
    return banded / banded.std()


TRUE = gathers_of().mean(axis=1)


def finished(gathers, stride=1, **keys):
    image = Field(gathers.mean(axis=1), (X, T))
    return finish_image(image, VELOCITY, Field(gathers, (X, OFFSETS, T))[::stride], **keys)


def applied(result):
    return {name for name, step in result.summary["steps"].items() if step["applied"]}


def test_clean_flat_gathers_are_left_as_they_are():
    found = finished(gathers_of())
    assert not applied(found) and np.array_equal(
        found["image"].values, found["unfinished_image"].values
    )


@pytest.mark.parametrize("stride", [1, 3])
def test_residual_moveout_is_taken_out_where_the_stack_has_its_events(stride):
    shape = (OFFSETS.values**2 - np.mean(OFFSETS.values**2)) / OFFSETS.last**2
    found = finished(
        gathers_of(0.025 * np.cos(X.values / 900)[:, None] * shape) + 0.1 * noise(), stride
    )
    assert "residual_moveout" in applied(found)
    image, before = found["image"].values, found["unfinished_image"].values
    assert before.std() < 0.7 * TRUE.std() and image.std() > 0.9 * TRUE.std()
    assert correlation(image, before) > 0.9 and correlation(image, TRUE) > 0.9


def test_trim_statics_line_the_offsets_up():
    delays = np.random.default_rng(1).uniform(-0.004, 0.004, OFFSETS.n) + 0.006 * (
        OFFSETS.values > 600
    )
    found = finished(
        gathers_of(delays - delays.mean()) + 0.1 * noise(), flow=[{"trim_statics": "auto"}]
    )
    assert misfit(found["image"], TRUE) < 0.3 * misfit(found["unfinished_image"], TRUE)


@pytest.mark.parametrize("step", ["fx_filter", "dip_guided"])
def test_a_lateral_filter_takes_noise_out_and_keeps_the_fault_sharp(step):
    found = finished(gathers_of() + 1.3 * noise(), flow=[{step: "auto"}])
    image, before = found["image"].values, found["unfinished_image"].values
    assert misfit(image, TRUE) < 0.9 * misfit(before, TRUE)
    jump = np.diff(TRUE, axis=0)[FAULT - 1]
    assert np.vdot(np.diff(image, axis=0)[FAULT - 1], jump) > 0.8 * np.vdot(jump, jump)


@pytest.mark.parametrize("seed", range(3))
def test_no_beds_are_made_of_pure_noise(seed):
    assert not applied(finished(noise(seed)))
    forced = finished(noise(seed), flow=["fx_filter", "dip_guided"])
    image = forced["image"].values
    assert (
        abs(correlation(image[4:], image[:-4])) < 0.1
        and "beds of noise" in forced.summary["warnings"][0]
    )


def test_a_filter_that_is_asked_for_needs_no_gathers_and_takes_a_cube():
    y = Axis("y", 5, 12.5)
    cube = Field(TRUE[:, None] + 0.6 * noise()[:, :5], (X, y, T))
    found = finish_image(
        cube, Field(np.full(cube.values.shape, 2400.0), cube.axes), dip_guided=True
    )
    assert applied(found) == {"dip_guided"}
    assert misfit(found["image"].values[:, 2], TRUE) < 0.7 * misfit(cube.values[:, 2], TRUE)


def on_image(values, *flow, down=T):
    velocity = Field(np.full(values.shape, 2400.0), (X, down), "m/s")
    return finish_image(Field(values, (X, down)), velocity, flow=list(flow))


def test_phase_gain_and_band_act_in_time_also_on_an_image_in_depth():
    turned = np.real(signal.hilbert(TRUE, 900)[:, : T.n] * np.exp(1j * np.radians(50)))
    for down in (T, Axis("z", T.n, 4.8)):
        assert misfit(on_image(TRUE, {"phase": 50}, down=down)["image"], turned) < 0.02
        gained = on_image(TRUE, {"gain": [[0, 0], [1.2, 12]]}, down=down)["image"]
        assert misfit(gained, TRUE * 10 ** (T.values / 2)) < 0.01
        low = on_image(TRUE, {"bandpass": [[0.5, 0, 0, 90, 100], [0.6, 0, 0, 4, 6]]}, down=down)[
            "image"
        ].values
        assert misfit(low[:, :120], TRUE[:, :120]) < 0.02 and np.std(low[:, 160:]) < 0.05 * np.std(
            TRUE
        )


def test_q_compensation_gives_back_the_wavelet():
    frequency, times = np.fft.rfftfreq(1024, T.step), (0.3, 0.6, 0.9)
    wavelet = np.fft.rfft(ricker(np.fft.fftfreq(1024, 1 / 1024) * T.step, 25))
    spectrum = sum(np.exp(-np.pi * frequency * t * (1 / 80 + 2j)) for t in times)
    absorbed = np.tile(np.fft.irfft(wavelet * spectrum)[: T.n], (X.n, 1))
    found = on_image(absorbed, {"q_compensation": {"q": 80, "max_gain": 40}})["image"].values[0]
    wanted = sum(ricker(T.values - t, 25) for t in times)
    assert misfit(found, wanted) < 0.04 and misfit(absorbed[0], wanted) > 0.4


def test_conversion_puts_an_event_at_its_depth_in_a_gradient_and_back():
    z = Axis("z", 400, 4)
    velocity = Field(np.tile(1800 + 0.6 * z.values, (X.n, 1)), (X, z), "m/s")
    t_of_z = 2 / 0.6 * np.log(1 + 0.6 * z.values / 1800)
    image = Field(np.tile(ricker(t_of_z - 0.9, 25), (X.n, 1)), (X, z))
    timed = finish_image(image, velocity, flow=[{"convert": {"to": "time", "step": 0.002}}])
    t = timed["image"].axes[1]
    assert t.step == 0.002 and misfit(timed["image"].values[3], ricker(t.values - 0.9, 25)) < 0.01
    assert timed["velocity"].at(0, 0.9) == pytest.approx(
        1800 * np.sqrt(np.expm1(0.54) / 0.54), rel=1e-3
    )
    back = finish_image(timed, flow=[{"convert": {"to": "depth", "step": 4}}])["image"]
    assert misfit(back.values[:, :390], image.values[:, :390]) < 0.01


def test_intercept_and_gradient_are_shueys_on_a_modelled_contrast():
    """The wave equation makes the shots, over a faster and lighter bed."""
    x, z = Axis("x", 241, 5, 200), Axis("z", 101, 5)
    upper, is_below = Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s"), z.values > 397
    one = Survey(400, 420 + 20 * np.arange(30), Axis("t", 200, 0.004))
    density = np.broadcast_to(2200 - 400.0 * is_below, upper.values.shape)
    shots = (
        hpcseis.WaveOperator(
            upper + k * 100 * is_below, one, hpcseis.Ricker(15), density=2200 + k * (density - 2200)
        ).forward()
        for k in (1, 0)
    )
    shot = next(shots) - next(shots)
    sources = np.repeat(20.0 * np.arange(70), 30)
    survey = Survey(sources, sources + np.tile(one.offset, 70), one.time, source_kind="line")
    grid = Axis("x", 9, 10, 800), Axis("z", 200, 2.5)
    upper = Field(np.full((81, 26), 2000.0), (Axis("x", 81, 25), Axis("z", 26, 20)), "m/s")
    image, gathers = hpcseis.migrate_depth(np.tile(shot, (70, 1)), survey, upper, grid=grid)
    found = finish_image(image, upper, gathers, flow=[{"angle_stacks": {"terms": 3}}])
    row = np.abs(image.values[4]).argmax()
    of_velocity, of_density = 100 / 2050 / 2, -400 / 2000 / 2
    assert found["intercept"].values[4, row] == pytest.approx(of_velocity + of_density, rel=0.1)
    assert found["gradient"].values[4, row] == pytest.approx(of_velocity, rel=0.25)
    near, _, far = found["angle_stacks"].values[4, :, row]
    assert far - near == pytest.approx(of_velocity * np.tan(np.radians(25)) ** 2, rel=0.15)


def zoeppritz(angle, upper, lower):
    """The exact P-to-P coefficient between two solids of (P velocity, S velocity, density)."""
    (a1, b1, r1), (a2, b2, r2), p = upper, lower, np.sin(angle) / upper[0]
    i1, i2, j1, j2 = (np.sqrt(1 / v**2 - p**2) for v in (a1, a2, b1, b2))
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    a, b, c = r2 - r1 - d * p**2, r2 - d * p**2, r1 + d * p**2
    f, h = b * j1 + c * j2, a - d * i2 * j1
    below = (b * i1 + c * i2) * f + (a - d * i1 * j2) * h * p**2
    return ((b * i1 - c * i2) * f - (a + d * i1 * j2) * h * p**2) / below


def test_two_terms_are_shueys_on_a_gas_sand_imaged_in_time():
    shale, sand = np.array([2400, 1100, 2250.0]), np.array([2200, 1350, 2100.0])
    survey = streamer(80, 25, 25.0 + 50 * np.arange(24), 280)
    exact = zoeppritz(np.arctan(survey.offset / 1920), shale, sand)
    traces = exact[:, None] * plane_reflection(survey, 2400, 960, 0, 25, "point")
    velocity = Field(np.full((9, 280), 2400.0), (Axis("x", 9, 12.5, 1250), survey.time), "m/s")
    image, gathers = hpcseis.migrate_time(traces, survey, velocity)
    found = finish_image(image, velocity, gathers, flow=["angle_stacks"])
    (p, s, density), mean = 2 * (sand - shale) / (sand + shale), (sand + shale) / 2
    gradient = p / 2 - 2 * (mean[1] / mean[0]) ** 2 * (density + 2 * s)
    assert found["intercept"].at(1300, 0.8) == pytest.approx((p + density) / 2, rel=0.1)
    assert found["gradient"].at(1300, 0.8) == pytest.approx(gradient, rel=0.25)


DEPTHS = np.arange(0, 1700, 0.5)
LOGGED = 2400 + ndimage.gaussian_filter1d(np.repeat(RANDOM.normal(0, 150, 170), 20), 2)
TIMES = np.r_[0, np.cumsum(1 / LOGGED[1:])]
SEISMIC = np.diff(np.log(LOGGED**1.25)) / 2 @ ricker(T.values - TIMES[1:, None], 25)


def las_file(path, depth_unit="M", unit="US/FT", scale=304800.0, feet=1.0, null=slice(0)):
    sonic = scale / LOGGED
    sonic[null] = -999.25
    rows = "".join(
        f"{(z + 30) * feet:.4f} {one:.5f}\n"
        for z, one in zip(DEPTHS[400:], sonic[400:], strict=True)
    )
    path.write_text(
        "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~P\nEKB.M 30 :\n"
        f"~C\nDEPT.{depth_unit} :\nDT.{unit} :\n~A\n{rows}"
    )
    return path


def tied(path, shift, phase, checkshots=True, **keys):
    frequency = np.fft.rfftfreq(1024, T.step)
    turn = np.exp(1j * (np.radians(phase) - 2 * np.pi * frequency * shift))
    image = (
        np.fft.irfft(np.fft.rfft(SEISMIC, 1024) * turn)[: T.n] + 0.1 * SEISMIC.std() * noise()[:, 0]
    )
    well = {"log": las_file(path), "x": 600}
    well |= {"checkshots": np.c_[DEPTHS + 30, TIMES][200::600]} if checkshots else {}
    slow = Field(0.93 * VELOCITY.values, (X, T), "m/s")
    return finish_image(
        Field(image, (X, T)), slow, flow=[{"well_tie": well | keys}, {"convert": "depth"}]
    )


@pytest.mark.parametrize(("shift", "phase"), [(0, 0), (0.013, -60), (-0.021, 100), (0.006, 180)])
def test_a_tie_finds_the_shift_and_the_phase_and_gives_the_logs_depths(tmp_path, shift, phase):
    found = tied(tmp_path / "a.las", shift, phase)
    (tie,) = found.summary["ties"]
    assert abs(tie["shift"] - shift) < 0.002 and abs((tie["phase"] - phase + 180) % 360 - 180) < 15
    assert tie["holds"] and tie["correlation"] > 0.9
    z = found["image"].axes[1].values
    wanted, is_logged = (
        np.interp(np.interp(z, DEPTHS, TIMES), T.values, SEISMIC),
        (z > 250) & (z < 1250),
    )
    assert correlation(found["image"].values[48, is_logged], wanted[is_logged]) > 0.95
    wavelet = found["wavelets/1/amplitude"]
    assert wavelet.axes[0].values[np.abs(signal.hilbert(wavelet.values)).argmax()] == pytest.approx(
        shift, abs=0.005
    )


def test_without_checkshots_the_shift_corrects_the_depth_of_the_logs_top(tmp_path):
    found = tied(tmp_path / "a.las", 0, 40, checkshots=False)
    assert found.summary["ties"][0]["shift"] == pytest.approx(
        TIMES[400] - 400 / (0.93 * 2400), abs=0.002
    )
    z = found["image"].axes[1].values
    wanted, is_logged = (
        np.interp(np.interp(z, DEPTHS, TIMES), T.values, SEISMIC),
        (z > 250) & (z < 1250),
    )
    assert correlation(found["image"].values[48, is_logged], wanted[is_logged]) > 0.9


def test_a_tie_that_chance_could_give_changes_nothing(tmp_path):
    found = on_image(TRUE, {"well_tie": {"log": las_file(tmp_path / "a.las"), "x": 300}})
    assert not found.summary["ties"][0]["holds"] and "is not used" in found.summary["warnings"][0]
    assert np.array_equal(found["image"].values, found["unfinished_image"].values)


@given(
    st.sampled_from([("M", 1.0), ("ft", 1 / 0.3048), ("F", 1 / 0.3048)]),
    st.sampled_from([("US/F", 304800.0), ("usec/ft", 304800.0), ("us/m", 1e6)]),
    st.integers(500, 3000),
)
def test_a_log_reads_alike_in_any_unit_and_over_a_gap(tmp_path_factory, depth, sonic, gap):
    path = tmp_path_factory.getbasetemp() / "any.las"
    log, elevation = read_las(
        las_file(path, depth[0], *sonic, depth[1], slice(gap, gap + 3)), None, None
    )
    assert elevation == 30 and np.allclose(log.z, DEPTHS[400:] + 30, atol=1e-3)
    assert (
        np.abs(log.velocity / LOGGED[400:] - 1).max() < 0.03
        and misfit(log.velocity, LOGGED[400:]) < 1e-3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "FURLONG"}, "line 10: DT is in 'FURLONG', which is not known"),
        ({"unit": ""}, "line 10: DT has no unit"),
        ({"depth_unit": "S"}, "line 9: DEPT is in 'S'"),
        ({"scale": 304.8}, "line 10: DT gives about 2.*e.06 m/s, as no rock does"),
    ],
)
def test_a_log_in_unknown_units_is_refused_by_line(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        on_image(TRUE, {"well_tie": {"log": las_file(tmp_path / "a.las", **keys), "x": 300}})


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (
            ["dip_guided", "trim_statics"],
            r"step 2 \(trim_statics\): it cannot come after dip_guided",
        ),
        (["residual_moveout"], "it needs gathers"),
        ([{"phase": "auto"}], "the data cannot decide"),
        (["q_compensation"], "give its `q`"),
        ([{"bandpass": [130, 140, 150, 160]}], "it passes nothing"),
        ([{"convert": {"to": "depth", "step": 0.004}}], "does not suit"),
        (["polish"], "there is no step 'polish'"),
    ],
)
def test_a_flow_that_cannot_work_is_refused(flow, message):
    with pytest.raises(InputError, match=message):
        on_image(TRUE, *flow)


def test_finish_image_equals_its_task_whose_choices_give_it_again(tmp_path):
    gathers = Field(gathers_of() + 2 * noise(), (X.named("gather_x"), OFFSETS, T))
    fields = {
        "image": Field(gathers.values.mean(axis=1), (X, T)),
        "gathers": gathers,
        "velocity": VELOCITY,
    }
    keys = {"angle_stacks": True, "well_tie": {"log": las_file(tmp_path / "a.las"), "x": 300}}
    job = {"task": "finish", "result": hpcseis.Result(None, {}, fields), "export": ["segy", "vtk"]}
    task = hpcseis.run(job | {"output": tmp_path / "a", "finish": keys}, quiet=True)
    arrays = finish_image(fields, **keys)
    assert list(arrays) == list(task) and applied(task) > {"angle_stacks", "well_tie"}
    assert all(np.array_equal(arrays[name].values, task[name].values) for name in task)
    assert {"gradient.sgy", "angle_stacks.sgy", "unfinished_image.vtk"} < set(
        task.summary["exported"]
    )
    assert "Well 1" in (task.folder / "report.html").read_text()
    chosen = yaml.safe_load((task.folder / "choices/keys.yaml").read_text())
    assert misfit(finish_image(fields, **chosen["finish"])["image"], task["image"]) < 1e-4


def test_cycle_skips_are_bridged_and_an_empty_density_is_passed_over(tmp_path, caplog):
    lines = las_file(tmp_path / "a.las").read_text().replace("~A", "RHOB.G/CC :\n~A").splitlines()
    rows = [f"{row} -999.25" for row in lines[12:]]
    rows[900:904] = [f"{row.split()[0]} 450 -999.25" for row in rows[900:904]]
    (tmp_path / "a.las").write_text("\n".join(lines[:12] + rows))
    log = read_las(tmp_path / "a.las", None, None)[0]
    assert log.density is None and log.velocity.min() > 1800 and "4 samples" in caplog.text


def test_a_well_on_another_datum_is_warned_of(tmp_path):
    assert not tied(tmp_path / "a.las", 0, 0).summary["warnings"]
    (warning,) = tied(tmp_path / "a.las", 0, 0, elevation=70).summary["warnings"]
    assert "counts from the survey's datum" in warning


def test_auto_refuses_a_well_off_its_line_before_any_work(line, tmp_path):
    tie = {"well_tie": {"log": las_file(tmp_path / "a.las"), "cdp": 9000}}
    with pytest.raises(InputError, match=r"outside the image .*CDP 1 to"):
        hpcseis.run(
            {"task": "auto", "data": line, "output": tmp_path / "out", "finish": tie}, quiet=True
        )
    assert not (tmp_path / "out").exists()
