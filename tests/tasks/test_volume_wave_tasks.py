"""The wave tasks on a small 3-D survey."""

import numpy as np
import pytest
from support import correlation, direct_wave, launch, misfit, stopped_at_every_safe_point, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Ricker, Survey
from hpcseis.migration.rtm.shot_preparation import spread_weights

AXES = Axis("x", 25, 40), Axis("y", 21, 40), Axis("z", 21, 25)
GRID = {axis.name: {"n": axis.n, "step": axis.step} for axis in AXES}
X, Y, Z = np.meshgrid(*(axis.values for axis in AXES), indexing="ij")
LENS = np.exp(-((X - 480) ** 2 + (Y - 400) ** 2 + 3 * (Z - 200) ** 2) / 150**2)
SMOOTH = Field(np.full(X.shape, 2000.0), AXES, "m/s")
COMMON = {"wavelet": {"ricker": 7}, "grid": GRID, "velocity": 2000, "report": False}


def run(task, folder, **keys):
    return hpcseis.run(COMMON | {"task": task, "output": folder} | keys, quiet=True)


def modelling(folder):
    (2000 * (1 + 0.05 * LENS)).astype("<f4").tofile(folder / "true.bin")
    corners = {"x": {"n": 2, "step": 760, "origin": 100}, "y": {"n": 2, "step": 600, "origin": 100}}
    spread = {"x": {"n": 13, "step": 80}, "y": {"n": 11, "step": 80}}
    return {
        "velocity": {"file": folder / "true.bin", **GRID},
        "survey": {"sources": corners, "receivers": spread, "t": {"n": 50, "step": 0.016}},
    }


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("volume")
    keys = modelling(folder) | {"model": {"snapshots": [0.2]}, "report": True}
    assert run("model", folder / "model", **keys)["snapshots"].values.shape == (1, *X.shape)
    return folder / "model/data.su"


def test_a_dipping_plane_is_imaged_in_place_at_its_coefficient():
    normal = np.array([-0.1, -0.06, 1]) / np.linalg.norm([0.1, 0.06, 1])
    sources = np.array([(x, y, 0.0) for x in (330, 630) for y in (250, 550)]).repeat(25 * 21, 0)
    receivers = np.tile(np.c_[X[..., 0].ravel(), Y[..., 0].ravel(), np.zeros(25 * 21)], (4, 1))
    mirrored = sources + 2 * (300 * normal[2] - sources @ normal)[:, None] * normal
    time, distance = Axis("t", 100, 0.008), np.linalg.norm(mirrored - receivers, axis=1)
    survey = Survey(
        sources[:, 0], receivers[:, 0], time, source_y=sources[:, 1], receiver_y=receivers[:, 1]
    )
    names = ["true_amplitude", "laplacian", "correlation", "illumination", "decomposition"]
    result = hpcseis.migrate_rtm(
        0.1 * direct_wave(distance, 2000, time, 10, "point"), survey, SMOOTH[:, 0], Ricker(10),
        conditions=names, grid=[*AXES[:2], Axis("z", 101, 5)], direct_wave="keep",
    )  # fmt: skip
    middle = slice(9, 16), slice(7, 14)
    for name in names:
        depths = 5 * result[f"images/{name}"].values[middle].argmax(axis=2)
        assert np.abs(depths - (300 + 0.1 * X + 0.06 * Y)[middle][..., 0]).max() < 8, name
    assert result["image"].values[middle].max(axis=2).mean() == pytest.approx(0.1, rel=0.15)


def test_a_stacked_cube_is_migrated_at_once():
    x, y, time = X[..., 0].ravel(), Y[..., 0].ravel(), Axis("t", 70, 0.008)
    traces = 0.1 * direct_wave(np.full(len(x), 500.0), 2000, time, 7, "point")
    survey = Survey(x, x, time, source_y=y, receiver_y=y)
    column = hpcseis.migrate_rtm(traces, survey, SMOOTH, Ricker(7))["image"].values[12, 10]
    assert column.argmax() == 10 and column.max() == pytest.approx(0.1, rel=0.15)


@pytest.mark.long
def test_fwi_and_lsrtm_find_a_lens(shots, tmp_path):
    true = {"file": shots.parent.parent / "true.bin", **GRID}
    keys = {"stages": [{"iterations": 4}], "true_velocity": true}
    found = run("fwi", tmp_path / "fwi", data=shots, fwi=keys, report=True)
    assert correlation(found["velocity"], LENS) > 0.6
    assert found.summary["final"]["objective"] < found.summary["start"]["objective"] / 3
    found = run("lsrtm", tmp_path / "lsrtm", data=shots, lsrtm={"iterations": 2})
    assert correlation(found["perturbation"], LENS) > 0.4


@pytest.mark.long
def test_groups_of_ranks_take_shots_in_turn(shots, tmp_path):
    few = {"file": shots, "shots": [1, 3]}
    jobs = {
        "model": modelling(tmp_path),
        "rtm": {"data": few},
        "fwi": {"data": few, "fwi": {"stages": [{"iterations": 1}]}},
    }
    last = None
    for task, keys in jobs.items():
        job = {"task": task, "output": tmp_path / task, "wave": {"ranks_per_shot": 2}}
        last = write_job(tmp_path / f"{task}.yaml", COMMON | keys | job | {"after": last})
    done = launch(4, "-m", "hpcseis", "run", last, "--threads=1", timeout=300)
    assert done.returncode == 0, done.stderr
    assert misfit(*(hpcseis.read_traces(p)[0] for p in (tmp_path / "model/data.su", shots))) < 1e-6
    for task, name in (("rtm", "image"), ("fwi", "velocity")):
        assert "split over 2 ranks" in (tmp_path / task / "run.log").read_text()
        alone, start = run(task, tmp_path / f"{task}1", **jobs[task]), 2000 * (task == "fwi")
        assert (
            misfit(hpcseis.open_result(tmp_path / task)[name] - start, alone[name] - start) < 1e-5
        )


@pytest.mark.long
def test_a_stopped_migration_ends_the_same(shots, tmp_path):
    job = COMMON | {"task": "rtm", "data": {"file": shots, "shots": [1, 2]}}
    whole = hpcseis.run(job | {"output": tmp_path / "whole", "report": True}, quiet=True)
    result, stops = stopped_at_every_safe_point(job | {"output": tmp_path / "out"})
    assert stops and misfit(result["image"], whole["image"]) < 1e-6


@pytest.mark.parametrize("turn", [0, 0.5])
def test_receivers_stand_for_their_area(turn):
    places = np.add.outer(50.0 * np.arange(20), 200j * np.arange(5)).ravel() * np.exp(1j * turn)
    weights = spread_weights(np.append(places, places[47]) + 5e5, 10, 0)
    np.testing.assert_allclose(np.delete(weights, [47, 100]), 50 * 200, rtol=1e-3)
    assert weights[47] == weights[100] == pytest.approx(50 * 100, rel=1e-3)
    np.testing.assert_allclose(spread_weights(places[::5], 10, 0), 50 * 10, rtol=1e-3)


@pytest.mark.parametrize("lines", [2, 3, 6])
@pytest.mark.parametrize("scatter", [0, 0.01, 1])
def test_rounding_of_their_positions_leaves_the_areas(lines, scatter):
    places = np.add.outer(25.0 * np.arange(41), 200j * np.arange(lines)).ravel()
    places += np.random.default_rng(0).normal(0, scatter, (len(places), 2)) @ [1, 1j]
    np.testing.assert_allclose(spread_weights(places, 10, 0), 25 * 200, rtol=0.15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"source": "line"}}, "has point sources"),
        (
            {"model": {"kind": "born", "perturbation": {"points": [[9, 9, 0.1]]}}},
            r"\[x, y, z, dv/v",
        ),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run("model", tmp_path / "out", **modelling(tmp_path) | keys)
