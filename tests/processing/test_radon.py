import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import advice_of, gradient_rms, hyperbolas, misfit, ricker, streamer

import hpcseis
from hpcseis.processing.demultiple.radon import ParabolicRadon


@settings(deadline=None)
@given(st.integers(1, 12), st.integers(1, 9), st.integers(1, 70), st.integers(0, 99))
def test_the_adjoint_passes_the_dot_test(traces, curvatures, samples, seed):
    random = np.random.default_rng(seed)
    radon = ParabolicRadon(
        random.uniform(-900, 900, traces), random.uniform(-30, 90, curvatures), samples
    )
    panel, gather = (random.standard_normal((rows, samples)) for rows in (curvatures, traces))
    assert np.vdot(radon.forward(panel), gather) == pytest.approx(
        np.vdot(panel, radon.adjoint(gather)), abs=1e-4
    )


def test_a_wavelet_in_the_panel_becomes_its_parabola():
    offset, t = np.linspace(0, 1000, 21), np.arange(200.0)
    panel = np.array([0 * t, ricker(t - 60, 0.06)])
    expected = ricker(t - 60 - 37.3 * (offset[:, None] / 1000) ** 2, 0.06)
    assert misfit(ParabolicRadon(offset, np.array([0, 37.3]), 200).forward(panel), expected) < 0.005


def test_the_sparse_panel_parts_events_that_the_adjoint_smears():
    offset, t = np.linspace(100, 1000, 30), np.arange(200.0)
    flat, curved = (ricker(t - 80 - q * (offset[:, None] / 1000) ** 2, 0.06) for q in (0, 30))
    radon = ParabolicRadon(offset, np.arange(-30, 70, 5.0), 200)
    panel = radon.sparse_panel((flat + 2 * curved).astype("f4"), np.ones((30, 200), "f4"), 16)
    assert (
        misfit(flat + 2 * curved - radon.forward(panel * (radon.curvatures > 14)[:, None]), flat)
        < 0.15
    )


SURVEY = streamer(40, 40, 40 + 40.0 * np.arange(40), samples=400)
PRIMARIES = [(t, float(gradient_rms(1800, 1.2, t)), 1) for t in (0.45, 0.75, 1.05, 1.45)]
MULTIPLES = [(0.9, PRIMARIES[0][1], -1.5), (1.35, PRIMARIES[0][1], 1.5)]


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    path = tmp_path_factory.mktemp("land") / "line.su"
    hpcseis.write_su(path, hyperbolas(SURVEY, PRIMARIES + MULTIPLES), SURVEY)
    return path


@pytest.mark.long
def test_multiples_on_land_are_found_and_taken_out(land, tmp_path):
    result = hpcseis.run({"task": "process", "data": land, "output": tmp_path}, quiet=True)
    assert [name for name, step in result.summary["steps"].items() if step["applied"]] == ["radon"]
    middle = (np.abs(SURVEY.midpoint - 1200) < 200) & (SURVEY.offset < 1300)
    left = hpcseis.read_traces(tmp_path / "data.su")[0] - hyperbolas(SURVEY, PRIMARIES)
    assert np.linalg.norm(left[middle]) < 0.2 * np.linalg.norm(
        hyperbolas(SURVEY, MULTIPLES)[middle]
    )
    assert "Multiples: semblance" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_the_analysis_prefers_primaries_and_says_that_multiples_remain(land):
    result = hpcseis.analyse_velocity(*hpcseis.read_traces(land), iterations=5)
    for t, velocity, _ in PRIMARIES:
        assert result["velocity"].at(1200, t) == pytest.approx(velocity, rel=0.025)
    verdict = result.summary["verdict"]
    assert verdict["status"] == "partial"
    assert 0.9 <= advice_of(result)["multiples_remain"]["time"] < 1
    assert "remove_multiples" in advice_of(result)


@pytest.mark.long
def test_processing_out_the_multiples_helps_the_analysis_as_it_says(land, tmp_path):
    hpcseis.run({"task": "process", "data": land, "output": tmp_path, "report": False}, quiet=True)
    before, after = (
        hpcseis.analyse_velocity(*hpcseis.read_traces(one), iterations=5)
        for one in (land, tmp_path / "data.su")
    )
    assert after.summary["verdict"]["status"] == "good" != before.summary["verdict"]["status"]
    assert after["history/classic"].values[-1] < 0.7 * before["history/classic"].values[-1]
