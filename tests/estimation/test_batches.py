"""Inversions on random batches and supershots, with little memory, and stopped within a pass."""

import numpy as np
import pytest
from support import (
    correlation,
    lens,
    misfit,
    small_medium,
    small_shots,
    stopped_at_every_safe_point,
    streamer,
)

import hpcseis
from hpcseis.core.machine.resources import Resources
from hpcseis.estimation.waveform import observed, passes
from hpcseis.estimation.waveform.shot_groups import Draw, ShotGroups
from hpcseis.io.store.checkpoint import read_checkpoint
from hpcseis.parallel.context import Context
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.fwi import plan
from hpcseis.wave.engine import Engine
from hpcseis.wave.shot_solver import ShotSolver


def job(folder, data, task, **keys):
    medium = small_medium(folder / "start.bin", lens(0))
    return medium | {"task": task, "data": data, "output": folder / "out", task: keys}


@pytest.fixture(scope="module")
def many_shots(tmp_path_factory):
    return small_shots(tmp_path_factory.mktemp("many"), lens(), shots=12)


def test_the_mean_over_all_signs_is_the_gradient_of_the_single_shots(tmp_path):
    data = small_shots(tmp_path, lens(), shots=2)
    keys = job(tmp_path, data, "fwi", encoding=2, stages=[{}]) | {"wave": {"aperture": 3000}}
    planned = plan(load_job(keys)).method
    objective, velocity = planned.objective(Context()), planned.engine.velocity
    planned.begin_stage(objective, velocity, planned.settings.stages[0])
    objective.is_relative = False  # or each draw is divided by its own energy
    draws = Draw([0]), Draw([0], np.array([1.0, 1.0])), Draw([0], np.array([1.0, -1.0]))
    single, *encoded = (objective.evaluate(velocity.values, draw) for draw in draws)
    assert misfit(encoded[0][1], single[1]) > 0.1  # crosstalk
    for part in (0, 1):
        assert misfit((encoded[0][part] + encoded[1][part]) / 2, single[part]) < 0.01


@pytest.mark.long
@pytest.mark.parametrize(
    "keys", [{"batch": 3}, {"encoding": 4}, {"encoding": 2, "batch": 3, "estimate_source": True}]
)
def test_a_quarter_of_the_shots_finds_the_lens(many_shots, tmp_path, keys):
    stages = [{"frequency": 12}, {}]
    settings = job(
        tmp_path, many_shots, "fwi", stages=stages, iterations=9, fixed_above=100, **keys
    )
    result = hpcseis.run(settings, quiet=True)
    assert misfit(result["velocity"].values - lens(0), lens() - lens(0)) < 0.8
    assert result["shot_correlation"].values.min() > 0.99


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"batch": 3}, {"encoding": 4}])
def test_least_squares_rtm_on_part_of_the_shots_is_like_that_on_all(many_shots, tmp_path, keys):
    whole, part = (
        hpcseis.run(job(tmp_path, many_shots, "lsrtm", **own), quiet=True, overwrite=True)
        for own in ({"iterations": 4}, keys | {"iterations": 6})
    )
    assert misfit(part["image"], whole["image"]) < 1e-4
    assert correlation(part["perturbation"], whole["perturbation"]) > 0.85


def test_batches_cover_the_line_evenly():
    groups = ShotGroups.of(streamer(20, 50, [100, 150]), None, 4)
    drawn = np.array([groups.drawn(0, seed).groups for seed in range(100)])
    assert (drawn // 5 == np.arange(4)).all() and np.bincount(drawn.ravel()).min() >= 10


def test_a_moving_spread_is_encoded_where_its_receivers_coincide():
    survey = streamer(6, 50, 100 + 25 * np.arange(20))
    rows = ShotGroups.of(survey, 3, None).shared_rows([3, 4, 5])
    x = np.array([survey.receiver_x[survey.shots[3 + n][own]] for n, own in enumerate(rows)])
    assert x.shape == (3, 16) and not np.ptp(x, axis=0).any()
    with pytest.raises(hpcseis.InputError, match=r"only 0% of the traces .* use `batch`"):
        ShotGroups.of(streamer(6, 40, 100 + 25 * np.arange(20)), 3, None)


@pytest.mark.parametrize(
    ("task", "keys", "message"),
    [
        ("fwi", {"encoding": 2, "estimate_source": "shot"}, "no source of each shot"),
        ("lsrtm", {"batch": 2, "optimizer": "cgls"}, "cgls needs the same shots"),
    ],
)
def test_what_cannot_work_with_them_is_refused(lens_shots, tmp_path, task, keys, message):
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.run(job(tmp_path, lens_shots, task, **keys))


@pytest.mark.parametrize("keys", [{"batch": 1}, {"encoding": 5}])
def test_silent_shots_do_not_end_a_stage(lens_shots, tmp_path, keys):
    traces, survey = hpcseis.read_traces(lens_shots)
    first = ShotGroups.of(survey, None, 1).drawn(0, 0).groups[0]
    traces[survey.shots[first]] = 0
    hpcseis.write_su(tmp_path / "holed.su", traces, survey)
    settings = job(tmp_path, tmp_path / "holed.su", "fwi", stages=[{}], iterations=6, **keys)
    result = hpcseis.run(settings, quiet=True)
    assert result.summary["iterations"] == 6
    assert correlation(result["velocity"].values - lens(0), lens() - lens(0)) > 0.2


def test_supershots_that_a_window_empties_are_refused(lens_shots, tmp_path):
    settings = job(tmp_path, lens_shots, "fwi", stages=[{"offsets": [0, 400]}], encoding=5)
    with pytest.raises(hpcseis.InputError, match="supershots keep only 0% of the data"):
        hpcseis.run(settings, quiet=True)


SHORT = [
    ("fwi", {"stages": [{"frequency": 10}, {}], "iterations": 1, "estimate_source": True}),
    ("fwi", {"stages": [{}], "iterations": 4, "encoding": 2, "batch": 2}),
    ("lsrtm", {"iterations": 3}),
]


@pytest.mark.long
@pytest.mark.parametrize(("task", "keys"), SHORT)
def test_a_stop_after_every_shot_loses_none(lens_shots, tmp_path, monkeypatch, task, keys):
    gradients, usual = [], ShotSolver._correlated
    monkeypatch.setattr(Engine, "compile", lambda _: None)  # which takes a gradient of its own
    monkeypatch.setattr(
        ShotSolver, "_correlated", lambda *a, **k: gradients.append(1) or usual(*a, **k)
    )
    settings = job(tmp_path, lens_shots, task, **keys)
    whole = hpcseis.run(settings | {"output": tmp_path / "whole"}, quiet=True)
    needed = len(gradients)
    monkeypatch.setattr(passes, "_GRACE", 0)
    result, stops = stopped_at_every_safe_point(settings)
    assert stops > needed / 2 and len(gradients) == 2 * needed
    for name in whole:
        assert misfit(result[name], whole[name]) < 1e-4, name


def test_a_pass_whose_shots_all_began_at_once_is_followed_by_the_stop(
    lens_shots, tmp_path, monkeypatch
):
    monkeypatch.setattr(passes, "_GRACE", 0)
    with pytest.raises(hpcseis.Stopped):
        hpcseis.run(job(tmp_path, lens_shots, "fwi") | {"wall_time": 1e-6}, quiet=True, threads=5)
    states = read_checkpoint(tmp_path / "out/checkpoint.h5")["states"]
    assert list(states) == ["passes"]
    assert [one["done"].all() for one in states["passes"].values()] == [True]


@pytest.mark.long
@pytest.mark.parametrize(("task", "keys"), SHORT[::2])
def test_shots_that_do_not_fit_are_read_again(lens_shots, tmp_path, monkeypatch, task, keys):
    reads, usual = [], observed.ObservedShots.window
    monkeypatch.setattr(observed.ObservedShots, "window", lambda *a: reads.append(1) or usual(*a))
    settings = job(tmp_path, lens_shots, task, **keys)
    kept = hpcseis.run(settings, quiet=True)
    assert len(reads) == 5 * len(keys.get("stages", [1]))
    monkeypatch.setattr(Resources, "spare", lambda *_: 0)
    again = hpcseis.run(settings, quiet=True, overwrite=True)
    assert len(reads) > 30
    for name in kept:
        assert misfit(again[name], kept[name]) < 1e-4, name
