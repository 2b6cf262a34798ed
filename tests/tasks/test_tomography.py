import numpy as np
import pytest
from support import advice_of, launch, misfit, stopped_at_every_safe_point, write_job

import hpcseis
from hpcseis import Axis, Field
from hpcseis.estimation.tomography.dips import BedSmoothing, Dips
from hpcseis.estimation.tomography.reflection_rays import RayModel, equations
from hpcseis.picking.moveout_picks import GROUPS, Picks, pick_moveout
from hpcseis.signal.filters import bandpass


def job(line, folder, **keys):
    grid = {"x": {"n": 131, "step": 20}, "z": {"n": 141, "step": 10}}
    start = {"top": 1800, "gradient": 0.3}
    common = {"task": "tomography", "data": line, "velocity": start, "grid": grid}
    return common | {"output": folder, "report": False, "tomography": keys}


def test_a_slow_start_ends_at_the_true_velocity(line, tmp_path):
    result = hpcseis.run(job(line, tmp_path) | {"report": True}, quiet=True, threads=2)
    for z in (300, 600, 900):
        assert result["velocity"].at(1300, z) == pytest.approx(1800 + 0.6 * z, rel=0.02)
    assert np.all(np.diff(result["history/objective"].values) < 0)
    assert result.summary["verdict"]["status"] == "good"
    assert result["coverage"].at(1300, 300) > 10 * result["coverage"].at(1300, 1350)
    assert "Change from the start" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_gathers_made_by_beams_lead_to_the_true_velocity_too(line, tmp_path):
    beams = {"psdm": {"method": "gaussian_beams", "offset_step": 150}}
    result = hpcseis.run(job(line, tmp_path, iterations=8) | beams, quiet=True, threads=2)
    for z in (300, 600, 900):
        assert result["velocity"].at(1300, z) == pytest.approx(1800 + 0.6 * z, rel=0.03)


@pytest.mark.long
def test_bounds_and_a_fixed_top_hold_through_stops_and_on_ranks(line, tmp_path):
    keys = {"iterations": 3, "fixed_above": 200, "bounds": [1700, 2250]}
    sparse = {"psdm": {"table_spacing": 400}}
    result, stops = stopped_at_every_safe_point(job(line, tmp_path / "stopped", **keys) | sparse)
    velocity, start = result["velocity"].values, result["start_velocity"].values
    assert stops >= 3 and velocity.max() == 2250
    np.testing.assert_array_equal(velocity[:, :20], start[:, :20])
    path = write_job(tmp_path / "job.yaml", job(line, tmp_path / "ranks", **keys) | sparse)
    assert launch(2, "-m", "hpcseis", "run", path).returncode == 0
    assert misfit(hpcseis.open_result(tmp_path / "ranks")["velocity"], velocity) < 2e-3


@pytest.mark.long
def test_noise_fails(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    noise = np.random.default_rng(0).standard_normal(traces.shape)
    hpcseis.write_su(tmp_path / "noise.su", noise, survey)
    result = hpcseis.run(job(tmp_path / "noise.su", tmp_path / "out", iterations=2), quiet=True)
    assert result.summary["verdict"]["status"] == "failed"


@pytest.mark.long
def test_a_change_that_only_fits_noise_is_not_kept(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    noise = bandpass(np.random.default_rng(0).normal(size=traces.shape), 0.004, (5, 10, 35, 50))
    hpcseis.write_su(tmp_path / "noisy.su", traces + 3 * noise * traces.std() / noise.std(), survey)
    keys = {"iterations": 4, "smoothing": [60, 60], "tolerance": 0}
    tested, untested = (
        hpcseis.run(
            job(tmp_path / "noisy.su", tmp_path / f"{holds}", hold_out=holds, **keys)
            | {"velocity": {"top": 1800, "gradient": 0.6}},
            quiet=True,
        )
        for holds in (True, False)
    )
    assert not tested.summary["kept"] and (tested["velocity"] == tested["start_velocity"]).all()
    assert misfit(untested["velocity"], untested["start_velocity"]) > 0.002


@pytest.mark.long
def test_more_iterations_help_where_the_verdict_asks_for_them(line, tmp_path):
    short, long = (
        hpcseis.run(job(line, tmp_path / f"{n}", iterations=n), quiet=True) for n in (1, 8)
    )
    assert "not_converged" in advice_of(short)
    errors = [abs(one["velocity"].at(1300, 900) - 2340) for one in (short, long)]
    assert errors[1] < errors[0] / 2


def test_a_plain_gain_is_kept_on_a_grid_of_few_gathers(line, tmp_path):
    grid = {"x": {"n": 12, "step": 20, "origin": 1200}, "z": {"n": 141, "step": 10}}
    result = hpcseis.run(job(line, tmp_path, iterations=3) | {"grid": grid}, quiet=True)
    assert result.summary["kept"] and result["velocity"].at(1300, 600) > 2060


def test_smoothing_along_beds_passes_the_dot_test():
    rng, axes = np.random.default_rng(0), (Axis("x", 30, 10), Axis("z", 20, 5))
    beds = np.sin((axes[1].values - 0.3 * axes[0].values[:, None]) / 8)
    smoothing = BedSmoothing(*axes, Dips.of(Field(beds, axes), 50), 40, 10)
    first, second = rng.standard_normal((2, 30, 20))
    forward = np.vdot(smoothing.forward(first), second)
    assert forward == pytest.approx(np.vdot(first, smoothing.adjoint(second)))


def test_picks_follow_a_known_moveout():
    z, offsets = Axis("z", 200, 5), np.linspace(50, 1200, 24)
    phase = (np.pi * (z.values - 500 - 30 * (offsets[:, None] / 1200) ** 2) / 50) ** 2
    gather = ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)
    lengths = np.full(z.n, 50.0)
    picks = pick_moveout(gather, np.ones_like(gather), offsets, z, lengths, 1.5 * lengths)
    best = picks.weight.sum(axis=1).argmax()
    moveout = picks.residual[best] - 30 * (picks.offset[best] / 1200) ** 2
    assert np.ptp(moveout) < 1.5


def test_rays_move_a_flat_bed_as_the_analytic_formula_does():
    x, z, depth = Axis("x", 101, 40), Axis("z", 61, 20), 1000.0
    model = RayModel.of(Field(np.full((x.n, z.n), 2000.0), (x, z)), np.zeros(x.n), 0.0, x.last)
    offsets, ones = np.linspace(100, 1600, GROUPS)[None], np.ones((1, GROUPS))
    found = equations(model, 2000.0, Picks(np.array([depth]), offsets, 0 * ones, ones), np.zeros(1))
    expected = -depth * (1 + (offsets[0] / 2 / depth) ** 2)  # by the logarithm of the slowness
    np.testing.assert_allclose(found.rows.sum(axis=1), expected, rtol=0.01)
