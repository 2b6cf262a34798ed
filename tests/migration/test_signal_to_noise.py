"""Every image's signal-to-noise ratio, against the image of its traces with random signs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL_GRID, lens, misfit, small_medium

import hpcseis
from hpcseis import Axis, Field
from hpcseis.core.lazy_field import LazyField
from hpcseis.signal.filters import bandpass
from hpcseis.signal.random_signs import paired_signs, signal_to_noise, trace_signs

IN_DEPTH = {
    "task": "psdm",
    "velocity": {"top": 1800, "gradient": 0.6},
    "grid": {"x": {"n": 60, "step": 25, "origin": 600}, "z": {"n": 130, "step": 10}},
}
JOBS = {
    "pstm": {"task": "pstm", "velocity": {"top": 1800, "gradient": 290}},
    "kirchhoff": IN_DEPTH,
    "beams": IN_DEPTH | {"psdm": {"method": "beams"}},
    "gaussian_beams": IN_DEPTH | {"psdm": {"method": "gaussian_beams", "offset_step": 150}},
}


def run(folder, traces, survey, job):
    folder.mkdir()
    hpcseis.write_su(folder / "a.su", traces, survey)
    return hpcseis.run(
        job | {"data": folder / "a.su", "output": folder / "out", "report": False}, quiet=True
    )


def noise_like(traces, step=0.004, corners=(5, 10, 35, 50)):
    return bandpass(np.random.default_rng(1).normal(size=traces.shape), step, corners)


@pytest.mark.parametrize("method", JOBS)
def test_reflectors_stand_above_the_noise_and_the_rest_does_not(line, tmp_path, method):
    traces, survey = hpcseis.read_traces(line)
    noise = noise_like(traces)
    noise *= 0.3 * traces.std() / noise.std()
    found = run(tmp_path / "a", traces + noise, survey, JOBS[method])
    ratio = found["signal_to_noise"]
    assert ratio.axes == found["image"].axes and ratio.unit == "dB"
    assert ratio.at(1300, 0.69 if method == "pstm" else 700) > 12
    alone = run(tmp_path / "b", noise, survey, JOBS[method])["signal_to_noise"].values
    assert abs(np.median(alone)) < 1 and np.quantile(alone, 0.95) < 5


@pytest.mark.parametrize("method", ["pstm", "kirchhoff"])
def test_it_is_that_of_a_second_migration_with_the_signs(line, tmp_path, method):
    traces, survey = hpcseis.read_traces(line)
    job = JOBS[method] | ({"psdm": {"table_spacing": 100}} if method != "pstm" else {})
    found = run(tmp_path / "a", traces, survey, job)
    signed = run(tmp_path / "b", trace_signs(survey)[:, None] * traces, survey, job)
    assert misfit(found["signal_to_noise"], signal_to_noise(found["image"], signed["image"])) < 1e-3


@pytest.mark.parametrize("task", ["rtm", "lsrtm", "lsm"])
def test_images_of_waves_have_one_that_is_zero_for_noise(lens_shots, tmp_path, task):
    traces, survey = hpcseis.read_traces(lens_shots)
    job = small_medium(tmp_path / "v.bin", lens()) | {"task": task}
    job |= {} if task == "rtm" else {task: {"iterations": 1}}
    ratio = run(tmp_path / "a", noise_like(traces, 0.008, (2, 4, 12, 16)), survey, job)[
        "signal_to_noise"
    ]
    assert ratio.values.shape == (SMALL_GRID["x"]["n"], SMALL_GRID["z"]["n"])
    assert abs(np.median(ratio.values)) < 1 and ratio.values.std() > 0.3


def test_a_reflector_in_an_image_of_waves_stands_above_the_noise(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    few = np.concatenate(survey.shots[10:26])
    job = IN_DEPTH | {"task": "rtm", "wavelet": {"ricker": 10}, "rtm": {"direct_wave": "keep"}}
    job["grid"] = {"x": {"n": 85, "step": 25, "origin": 400}, "z": {"n": 40, "step": 25}}
    assert run(tmp_path / "a", traces[few], survey[few], job)["signal_to_noise"].at(1200, 700) > 10


def test_signs_belong_to_the_stations_and_not_to_the_order(line):
    survey = hpcseis.read_traces(line)[1]
    order = np.random.default_rng(0).permutation(len(survey))
    np.testing.assert_array_equal(trace_signs(survey[order]), trace_signs(survey)[order])
    assert abs(trace_signs(survey).mean()) < 0.1 and paired_signs(16).sum() == 0


@given(st.integers(0, 19), st.integers(1, 20), st.integers(1, 4), st.sampled_from([1e-24, 1, 1e20]))
def test_a_part_of_a_volume_is_that_part_of_the_whole_at_any_scale(first, count, stride, scale):
    axes = Axis("x", 20, 1), Axis("y", 18, 1), Axis("z", 12, 1)
    image, noise = (
        Field(one, axes) for one in np.random.default_rng(0).normal(size=(2, 20, 18, 12))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpcseis.core.lazy_field.LARGE_BYTES", 0)
        lazy = signal_to_noise(scale * image, scale * noise)
    part = slice(first, first + count, stride), slice(3, 5)
    assert isinstance(lazy, LazyField)
    np.testing.assert_allclose(
        lazy[part].values, signal_to_noise(image, noise).values[part], atol=1e-4
    )
