"""The verdict of task auto: on the final model, in depth, and on what its later steps did."""

import numpy as np
import pytest
from support import advice_of, misfit

import hpcseis
from hpcseis import Axis, Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.mva.verdict_in_depth import WEIGHTS, TimeShifts, UncertaintyInDepth
from hpcseis.estimation.verdict.record import Advice, Verdict
from hpcseis.io.store.result import Result
from hpcseis.tasks.auto.chain import Chain
from hpcseis.tasks.auto.verdict import verdict_of
from hpcseis.tasks.catalogue import load_job

X, WINDOWS = Axis("x", 5, 250), Axis("t", 50, 0.04, 0.02)
AXES = X, Axis("z", 200, 10, 300)  # of an image that is only a part of the model


def in_depth(top=-100, faster=1.0):
    """An analysis of v = 2000 + 0.5 (z + 50), sure to 2% from 0.48 to 1.52 s, carried to depth."""
    is_seen = np.tile(np.abs(WINDOWS.values - 1) < 0.52, (5, 1))
    part = np.full(is_seen.shape, 0.02)
    analysis = Uncertainty(
        LateralGrid(X), WINDOWS, 1000, {"gaps": part}, 3 * part, is_seen
    ).fields()
    t, z = Axis("t", 501, 0.004), Axis("z", 280, 10, top)
    analysis["interval_velocity"] = Field(np.tile(2000 * np.exp(t.values / 4), (5, 1)), (X, t))
    analysis["time_zero"] = Field(np.full(5, -50.0), (X,))
    velocity = Field(faster * np.tile(2000 + 0.5 * (z.values + 50), (5, 1)), (X, z))
    return UncertaintyInDepth.of(analysis, velocity if top else None, 1000, TimeShifts(True, 0.01))


@pytest.mark.parametrize("top", [-100, -20, 0], ids=["above", "under the datum", "no later model"])
def test_an_uncertainty_in_time_is_carried_to_depth(top):
    found = in_depth(top)
    verdict, fields = found.verdict(Verdict("good")), found.fields(AXES)
    exact = 4000 * (np.exp(np.array([0.48, 1.52]) / 4) - 1) - 50
    (region,) = verdict.well_determined
    assert verdict.status == "good" and region.z == pytest.approx(exact, abs=0.5)
    grades = fields["determined"]
    assert grades.axes[1].values[grades.values[2] == 2][[0, -1]] == pytest.approx(exact, abs=11)
    seconds = np.hypot(WEIGHTS["period"] * 0.04, WEIGHTS["statics"] * 0.01)
    by_hand = np.hypot(WEIGHTS["rms"] * 0.02 * 1050, 2525 * seconds / 2)
    assert fields["depth_uncertainty"].at(500, 1000) == pytest.approx(by_hand, rel=0.01)
    by_hand = WEIGHTS["interval"] * 0.06 * 2525
    assert fields["uncertainty"].at(500, 1000) == pytest.approx(by_hand, rel=0.01)
    said = advice_of(verdict)["in_depth"]
    assert (said["grade"], said["place"]) == ("well", {"x": 500})
    for one in said["errors"]:
        assert one["error"] == pytest.approx(
            fields["depth_uncertainty"].at(500, one["z"]), rel=2e-3
        )


def test_what_a_later_step_changes_widens_the_uncertainty_and_lowers_the_grade():
    same, changed = in_depth(), in_depth(faster=1.08)
    for name in ("uncertainty", "depth_uncertainty"):
        assert changed.fields(AXES)[name].at(500, 1000) > 1.05 * same.fields(AXES)[name].at(
            500, 1000
        )
    verdict = changed.verdict(Verdict("good"))
    assert (
        verdict.status == "partial" and verdict.roughly_determined and not verdict.well_determined
    )


def test_the_analysis_of_an_earlier_release_has_no_uncertainty_in_depth():
    field = Field(np.ones((5, 50)), (X, WINDOWS))
    assert (
        UncertaintyInDepth.of({"velocity": field, "uncertainty": field}, field, 1000, TimeShifts())
        is None
    )


def verdict_after(verdicts, **keys):
    chain = Chain(load_job({"task": "auto", "data": "a", "output": "b"} | keys))
    for name, verdict in verdicts.items():
        chain.results[name] = Result(None, {"verdict": verdict.summary()}, {})
    return verdict_of(chain, None)


@pytest.mark.parametrize("status", ["good", "failed"])
def test_a_line_without_reflections_is_pointed_to_its_first_breaks(status):
    verdict = verdict_after({"mva": Verdict("failed"), "refraction": Verdict(status)})
    assert verdict.status == "failed"
    assert ("refraction_survey" in advice_of(verdict)) == (status == "good")
    text = verdict.summary()["text"]
    assert text.startswith("The result is a model of the near surface") == (status == "good")
    assert text.count("do not trust") == 1 and text.count("first breaks") <= 1


@pytest.mark.parametrize("code", ["process_first", "remove_multiples"])
def test_auto_never_advises_what_it_has_done(code):
    advised = Verdict("partial", advice=(Advice(code),))
    assert list(advice_of(verdict_after({"mva": advised}))) == [code]
    processed = {"process": advised, "mva": advised}
    assert list(advice_of(verdict_after(processed))) == ["give_picks"]
    assert not advice_of(verdict_after(processed, mva={"picks": [[0, 1, 2000]]}))


@pytest.mark.long
def test_an_inversion_that_bends_the_gathers_is_taken_back(line, tmp_path, monkeypatch):
    """The inversion is spoilt on purpose: its velocity is raised by a tenth as it is written."""
    from hpcseis.estimation.waveform.record import StageRecorder

    usual = StageRecorder.finish

    def spoilt(self, fields, *rest):
        return usual(self, fields | {"velocity": 1.1 * fields["velocity"]}, *rest)

    monkeypatch.setattr(StageRecorder, "finish", spoilt)
    job = {"task": "auto", "data": line, "output": tmp_path, "report": False}
    job |= {"fwi": {"stages": [{"frequency": 5}], "iterations": 0}, "wavelet": {"ricker": 20}}
    job |= {"grid": {"x": {"n": 82, "step": 40}, "z": {"n": 70, "step": 20}}}
    steps = {"process": False, "refraction": False, "tomography": False, "finish": False}
    found = hpcseis.run(job | {"auto": steps}, quiet=True)
    inverted = hpcseis.open_result(tmp_path / "fwi")
    assert "fwi_taken_back" in advice_of(found)
    assert misfit(found["velocity"], inverted["start_velocity"]) < 0.01
    kept = hpcseis.run(job | {"auto": steps | {"keep_fwi": True}}, update=True, quiet=True)
    assert "fwi_less_flat" in advice_of(kept) and kept.summary["verdict"]["status"] == "partial"
    assert misfit(kept["velocity"], inverted["velocity"]) < 1e-6
    assert kept["depth_uncertainty"].at(1300, 700) > 1.5 * found["depth_uncertainty"].at(1300, 700)
