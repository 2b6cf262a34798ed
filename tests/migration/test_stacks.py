"""Stacked sections as the input of the migrations."""

import numpy as np
import pytest
from support import direct_wave

import hpcseis
from hpcseis import Axis, Survey

X, DIP = 10.0 * np.arange(161), np.radians(15)


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("task", ["rtm", "psdm", "pstm"])
def test_a_dipping_plane_gets_its_place_and_its_coefficient(tmp_path, task, source):
    survey = Survey(X, X, Axis("t", 250, 0.004))
    mirror = 2 * (500 + (X - 800) * np.tan(DIP)) * np.cos(DIP)
    traces = 0.1 * direct_wave(mirror, 2000, survey.time, 20, source)
    hpcseis.write_su(tmp_path / "stack.su", traces, survey)
    job = {"task": task, "velocity": 2000, "output": tmp_path / "out", "report": task == "rtm"}
    job["data"] = {"file": tmp_path / "stack.su", "source": source}
    if task != "pstm":
        job["grid"] = {"x": {"n": 161, "step": 10}, "z": {"n": 71, "step": 10}}
    if task == "rtm":
        job["wavelet"] = {"ricker": 20}
    image = hpcseis.run(job, quiet=True)["image"]
    column = image.resampled(Axis("x", 1, 1, 800))[0]
    assert column.axes[0].values[column.argmax()] == pytest.approx(0.5 if task == "pstm" else 500)
    assert column.max() == pytest.approx(0.1, rel=0.1)
    assert ("exploding" in (tmp_path / "out/run.log").read_text()) == (task == "rtm")


@pytest.mark.parametrize("source", ["point", "line"])
def test_exploding_reflectors_keep_their_coefficients_in_a_gradient(tmp_path, source):
    top, gradient, time = 1500, 1.5, Axis("t", 250, 0.004)
    traces = 0
    for depth in (300, 700):
        bottom = top + gradient * depth
        twoway, radius = 2 * np.log(bottom / top) / gradient, depth * (top + bottom) / top
        # Newman's spreading: a wave as from that radius, which comes at the ray's time.
        earlier = Axis("t", time.n, time.step, radius / top - twoway)
        traces = traces + 0.1 * direct_wave(np.full(len(X), radius), top, earlier, 20, source)
    hpcseis.write_su(tmp_path / "stack.su", traces, Survey(X, X, time))
    job = {"task": "rtm", "output": tmp_path / "out", "report": False, "wavelet": {"ricker": 20}}
    job["data"] = {"file": tmp_path / "stack.su", "source": source}
    job["velocity"] = {"top": top, "gradient": gradient}
    job["grid"] = {"x": {"n": 161, "step": 10}, "z": {"n": 91, "step": 10}}
    column = hpcseis.run(job, quiet=True)["image"].values[80]
    assert (column[:50].argmax(), 50 + column[50:].argmax()) == (30, 70)
    np.testing.assert_allclose(column[[30, 70]], 0.1, rtol=0.1)
