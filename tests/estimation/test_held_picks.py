"""Velocity analysis and tomography pass through the user's picks."""

import numpy as np
import pytest
from support import gradient_rms, misfit

import hpcseis
from hpcseis import Axis, Field, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.estimation.mva.picks import SplinePicks
from hpcseis.estimation.tomography.picks import DepthPicks
from hpcseis.medium.in_time.dix import rms_from_depth
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.medium.model import Model

X, Z, T = Axis("x", 65, 50), Axis("z", 71, 20), Axis("t", 326, 0.004)
TRUE = Field(np.tile(1800 + 0.6 * Z.values, (X.n, 1)), (X, Z), "m/s")
PLACES, TIMES = np.array([800.0, 800, 1900, 1900]), np.array([0.4, 0.9, 0.5, 1.0])
PICKED = gradient_rms(1800, 0.6, TIMES) * [1.02, 1.03, 0.98, 1.0]
ROWS = np.c_[PLACES, TIMES, PICKED]
PICKS = HeldPicks(PLACES, TIMES, PICKED, np.full(4, 0.005), np.array(list("abcd")))


def errors(rms):
    return np.array([rms.at(x, t) for x, t in ROWS[:, :2]]) / PICKED - 1


@pytest.mark.parametrize("parameter", ["rms", "interval"])
def test_the_penalty_of_the_picks_has_its_gradient(parameter):
    random, held = np.random.default_rng(1), SplinePicks(PICKS, T, 600)
    values = 2000 + 100 * random.random((5, 4))
    model = SplineModel(values, LateralGrid(Axis("x", 5, 600)), Axis("t", 4, 0.4), parameter)
    move = random.normal(size=values.shape)
    more, less = (
        held.penalty(model.with_coefficients(values + k * move))[0] for k in (0.01, -0.01)
    )
    assert np.vdot(held.penalty(model)[1], move) == pytest.approx((more - less) / 0.02, rel=1e-5)
    assert np.abs(held.misses(held.met(model, None))).max() < 1


def test_a_model_in_depth_is_moved_to_the_picks_under_its_water():
    water = np.broadcast_to(Z.values < 100, TRUE.values.shape).astype(float)
    held = DepthPicks(PICKS, Model(TRUE), 0, water, (1000, 5000), 600, 80)
    assert np.allclose(
        0.005 * held.misses(TRUE.values), np.log(gradient_rms(1800, 0.6, TIMES) / PICKED), atol=2e-4
    )
    moved = Field(held.met(TRUE.values), (X, Z), "m/s")
    assert np.abs(errors(rms_from_depth(moved, T))).max() < 0.005
    assert np.array_equal(moved.values[:, :5], TRUE.values[:, :5]) and misfit(moved, TRUE) < 0.04


def test_mva_passes_through_picks_by_cdp_and_writes_its_own(line, tmp_path):
    rows = "".join(f"{1 + (x - 25) / 37.5:.4f} {1000 * t} {v}\n" for x, t, v in ROWS)
    (tmp_path / "picks.txt").write_text(f"cdp twt(ms) vrms\n{rows}")
    keys = {"picks": tmp_path / "picks.txt", "iterations": 6}
    job = {"task": "mva", "data": line, "output": tmp_path / "a", "report": False}
    found = hpcseis.run(job | {"mva": keys}, quiet=True)
    assert np.abs(errors(found["velocity"])).max() < 0.005
    arrays = hpcseis.analyse_velocity(*hpcseis.read_traces(line), **keys)
    assert np.array_equal(arrays["velocity"].values, found["velocity"].values)
    given = {
        "task": "pstm",
        "velocity": tmp_path / "a/choices/velocity.txt",
        "output": tmp_path / "b",
    }
    again = hpcseis.run(job | given, quiet=True)["velocity"]
    assert (
        np.abs(errors(again)).max() < 0.01
        and misfit(again[:, 50:], found["velocity"][:, 50:]) < 0.005
    )


@pytest.mark.long
def test_a_wide_error_lets_the_gathers_decide_and_close_picks_get_more_knots(line):
    shots, true = hpcseis.read_traces(line), gradient_rms(1800, 0.6, 0.7)
    loose = [{"x": 1300, "t": 0.7, "v": 1.05 * true, "error(%)": 10}]
    assert hpcseis.analyse_velocity(*shots, picks=loose)["velocity"].at(1300, 0.7) == pytest.approx(
        true, rel=0.005
    )
    close = [
        [1300, t, v * true]
        for t, v in ((0.5, 1), (0.56, 0.98), (0.62, 1.01), (0.68, 0.99), (0.74, 1.02))
    ]
    found = hpcseis.analyse_velocity(*shots, picks=close, iterations=2)["velocity"]
    assert max(abs(found.at(x, t) / v - 1) for x, t, v in close) < 0.005


@pytest.mark.long
def test_picks_that_are_only_a_start_are_not_dropped_in_silence(line, tmp_path):
    (tmp_path / "v.txt").write_text("t v\n0.4 2400\n1.0 2900\n")
    job = {"task": "mva", "data": line, "output": tmp_path / "a", "velocity": tmp_path / "v.txt"}
    found = hpcseis.run(job | {"mva": {"iterations": 0}, "report": False}, quiet=True)
    assert any("give them as mva.picks" in one for one in found.summary["warnings"])


def test_tomography_keeps_its_picks_and_equals_its_task(line, tmp_path):
    own, psdm = {"picks": ROWS, "iterations": 2}, {"table_spacing": 600}
    job = {"task": "tomography", "data": line, "velocity": 0.97 * TRUE, "output": tmp_path}
    found = hpcseis.run(job | {"tomography": own, "psdm": psdm, "report": False}, quiet=True)
    assert found.summary["iterations"] > 0
    assert np.abs(errors(rms_from_depth(found["velocity"], T))).max() < 0.005
    arrays = hpcseis.invert_moveout(*hpcseis.read_traces(line), 0.97 * TRUE, **own, **psdm)
    assert set(arrays) == set(found) and arrays.summary["verdict"] == found.summary["verdict"]
    assert all(misfit(arrays[name], found[name]) < 1e-5 for name in found)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            "900 0.5 2500\n900 0.6 2000",
            {},
            "line 3: this pick contradicts that of line 2, since .* would be slower",
        ),
        ("900 0.5 2000\n900 0.52 2600", {}, "line 3: .* would be faster than any rock"),
        ("900 0.5 2000\n900 0.5 2100", {}, "line 3: .* one place and time"),
        (
            "900 0.5 2000\n900 0.9 3100",
            {"bounds": [1500, 3000]},
            "line 3: 3100 m/s is beyond the bounds",
        ),
        (
            "900 0.5 2000\n900 0.7 2500",
            {"bounds": [1500, 3000]},
            "line 3: .* faster than the bounds",
        ),
        ("900 0.5 2000\n901 0.5 2300", {}, r"line \d: the model cannot come nearer"),
        ("900 500 2000", {}, "line 2: this pick lies outside the record"),
        ("90000 0.5 2000", {}, "line 2: this row lies outside the survey"),
    ],
)
def test_picks_that_contradict_each_other_or_the_bounds_are_refused_by_line(
    line, tmp_path, text, keys, message
):
    (tmp_path / "picks.txt").write_text(f"x t v\n{text}\n")
    job = {"task": "mva", "data": line, "output": tmp_path / "out"}
    with pytest.raises(InputError, match=message):
        hpcseis.run(job | {"mva": {"picks": tmp_path / "picks.txt", **keys}}, quiet=True)
    assert not (tmp_path / "out").exists()
