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
