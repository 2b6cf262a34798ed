import numpy as np
import pytest
from scipy import ndimage, signal
from support import launch, lens, misfit, small_medium, small_shots, write_job

import hpcseis
from hpcseis.estimation.waveform.misfits import MISFITS
from hpcseis.parallel.context import Context
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.fwi import plan

STAGES = [{"frequency": 10, "iterations": 6}, {"iterations": 6}]


def fwi_job(folder, data, **settings):
    job = {"task": "fwi", "output": folder / "out", "data": data, "fwi": settings}
    return small_medium(folder / "start.bin", lens(0)) | job


def error_left(result):
    return np.linalg.norm(result["velocity"].values - lens()) / np.linalg.norm(lens(0) - lens())


@pytest.mark.long
@pytest.mark.parametrize("source", [False, "shot", "survey"])
@pytest.mark.parametrize("name", MISFITS)
def test_each_misfit_passes_a_taylor_test_through_the_chain(lens_shots, tmp_path, name, source):
    data = {"file": lens_shots, "bandpass": [1, 2, 12, 20], "mute": {"velocity": 5000}}
    stages = [{"frequency": 14, "offsets": [300, 1500]}]
    job = fwi_job(tmp_path, data, misfit=name, stages=stages, estimate_source=source)
    planned = plan(load_job(job)).method
    engine, of_seed = planned.begin_stage(
        planned.objective(Context()), planned.engine.velocity, planned.settings.stages[0]
    )
    start, objective = 1 / engine.velocity.values, of_seed(0)
    bumps = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=start.shape), 3)
    direction = start * bumps / np.abs(bumps).max()
    value, gradient = objective(start)
    slope, steps = np.vdot(gradient, direction), 0.008 / 2 ** np.arange(3)
    changes = np.array([objective(start + step * direction)[0] - value for step in steps])
    remainders = np.abs(changes - steps * slope)
    np.testing.assert_allclose(np.log2(remainders[:-1] / remainders[1:]), 2, atol=0.15)
    behind = objective(start - steps[-1] * direction)[0] - value
    assert (changes[-1] - behind) / (2 * steps[-1]) == pytest.approx(slope, rel=0.01)


def test_the_lens_is_found_and_every_model_is_saved(lens_shots, tmp_path):
    truth = small_medium(tmp_path / "true.bin", lens())["velocity"]
    job = fwi_job(tmp_path, lens_shots, stages=STAGES, true_velocity=truth, fixed_above=100)
    result = hpcseis.run(job | {"report": True}, quiet=True)
    assert error_left(result) < 0.6 and not result.summary["warnings"]
    np.testing.assert_allclose(result["velocity"].values[:, :4], lens(0)[:, :4], rtol=1e-6)
    assert result["shot_correlation"].values.min() > 0.999
    errors = result["history/mean_error"].values
    assert errors[0] == pytest.approx(np.abs(lens(0) - lens()).mean(), rel=1e-3)
    last = hpcseis.open_result(result.folder / f"iterations/{len(errors) - 1:04d}.h5")
    np.testing.assert_array_equal(last["velocity"], result["velocity"])


@pytest.mark.long
@pytest.mark.parametrize(
    "settings", [{"estimate_source": True}, {"estimate_source": "shot", "misfit": "huber"}]
)
def test_a_wrong_scale_and_phase_are_estimated_away(lens_shots, tmp_path, settings):
    traces, survey = hpcseis.read_traces(lens_shots)
    turned = signal.hilbert(traces, 512)[:, : survey.time.n] * 1000 * np.exp(1j * np.pi / 3)
    hpcseis.write_su(tmp_path / "turned.su", turned.real, survey)
    job = fwi_job(tmp_path, tmp_path / "turned.su", stages=STAGES, **settings)
    assert error_left(hpcseis.run(job, quiet=True)) < 0.8


@pytest.mark.long
def test_the_correlation_misfit_ignores_each_traces_gain(lens_shots, tmp_path):
    traces, survey = hpcseis.read_traces(lens_shots)
    gains = np.random.default_rng(0).uniform(100, 500, (len(survey), 1))
    hpcseis.write_su(tmp_path / "gained.su", gains * traces, survey)
    job = fwi_job(tmp_path, tmp_path / "gained.su", stages=STAGES, misfit="correlation")
    assert error_left(hpcseis.run(job, quiet=True)) < 0.65


def test_default_bands_widen_to_the_whole_wavelet(lens_shots, tmp_path):
    *tops, last = (
        s.frequency for s in plan(load_job(fwi_job(tmp_path, lens_shots))).job.fwi.stages
    )
    assert last is None and tops and tops == sorted(tops) and tops[0] < 15


@pytest.mark.long
def test_a_lens_that_waves_cross_from_all_sides_is_recovered():
    """Transmission determines it, so an error in any part of the chain would leave much of it."""
    axes = [hpcseis.Axis(name, 41, 25) for name in "xz"]
    distance = np.hypot(axes[0].values[:, None] - 550, axes[1].values - 450)
    start = hpcseis.Field(np.full((41, 41), 2000.0), axes)
    true = start + 200 * np.exp(-((distance / 150) ** 2))
    ring = 500 + 500j + 480 * np.exp(2j * np.pi * np.arange(32) / 32)
    source, receiver = (part.ravel() for part in np.meshgrid(ring[::4], ring, indexing="ij"))
    time = hpcseis.Axis("t", 100, 0.008)
    survey = hpcseis.Survey(source.real, receiver.real, time, source.imag, receiver.imag)
    traces = hpcseis.WaveOperator(true, survey, hpcseis.Ricker(8)).forward()
    for keys, factor, left in (({}, 1, 0.05), ({"estimate_source": True}, -300, 0.1)):
        found = hpcseis.invert_waveforms(
            factor * traces,
            survey,
            start,
            hpcseis.Ricker(8),
            stages=[{"frequency": 12}, {}],
            **keys,
        )
        assert np.linalg.norm(found["velocity"] - true) < left * np.linalg.norm(start - true)


def test_ending_on_a_bound_is_warned_of(lens_shots, tmp_path):
    start = small_medium(tmp_path / "slow.bin", 0.9 * lens(0))
    job = fwi_job(tmp_path, lens_shots, stages=[{"frequency": 8, "iterations": 3}]) | start
    job["fwi"]["bounds"] = [1500, 2701]
    (warning,) = (w for w in hpcseis.run(job, quiet=True).summary["warnings"] if "upper" in w)
    assert "fwi.bounds, 2701 m/s" in warning


def test_water_stays_down_to_a_sloping_sea_floor(tmp_path):
    is_water = 25 * np.arange(41) < np.linspace(100, 400, 81)[:, None]
    true, start = (np.where(is_water, 1500, lens(strength)) for strength in (0.08, 0))
    job = fwi_job(tmp_path, small_shots(tmp_path, true, shots=2), stages=[{"iterations": 2}])
    found = hpcseis.run(job | small_medium(tmp_path / "start.bin", start), quiet=True)
    change = np.abs(found["velocity"].values - start)
    assert change[is_water].max() < 1e-3 and change[~is_water][:10].min() > 1e-3
    assert load_job(tmp_path / "out/job.yaml").fwi.fixed_above is None


@pytest.mark.long
def test_one_and_three_ranks_find_the_same_gradient(lens_shots, tmp_path):
    job = write_job(tmp_path / "job.yaml", fwi_job(tmp_path, lens_shots, estimate_source=True))
    program = """
import sys, numpy
from hpcseis.parallel.launch import world
from hpcseis.parallel.team import Team
from hpcseis.tasks.fwi import plan
from hpcseis.tasks.catalogue import load_job
from hpcseis.parallel.context import Context
team, planned = Team(world()), plan(load_job(sys.argv[1])).method
shots = planned.objective(Context(team))
def lead():
    start, stage = planned.engine.velocity, planned.settings.stages[0]
    engine, of_seed = planned.begin_stage(shots, start, stage)
    numpy.save(sys.argv[2], of_seed(0)(1 / engine.velocity.values)[1])
team.direct(shots, lead)
"""
    for ranks in (1, 3):
        done = launch(ranks, "-c", program, job, tmp_path / f"{ranks}.npy")
        assert done.returncode == 0, done.stderr
    assert misfit(np.load(tmp_path / "3.npy"), np.load(tmp_path / "1.npy")) < 1e-6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": [2000, 4000]}, "outside fwi.bounds"),
        ({"stages": [{"offsets": [5000, 6000]}]}, "has no traces"),
        ({"fixed_above": 5000}, "nothing of the model"),
        ({"optimizer": "lbgfs"}, "Did you mean 'lbfgs'"),
    ],
)
def test_settings_that_cannot_work_are_refused(lens_shots, tmp_path, settings, message):
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.run(fwi_job(tmp_path, lens_shots, **settings))
