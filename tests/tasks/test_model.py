import numpy as np
import pytest
from support import direct_wave, launch, misfit, ricker, write_job

import hpcseis
from hpcseis.medium.builtin import BUILTIN_MODELS, builtin_model

GRID = {"x": {"n": 100, "step": 10}, "z": {"n": 60, "step": 10}}
JOB = {
    "task": "model",
    "report": False,
    "velocity": 2000,
    "grid": GRID,
    "wavelet": {"ricker": 15},
    "survey": {
        "sources": {"x": {"n": 3, "step": 112.5, "origin": 200}, "z": 20},
        "receivers": {"offset": {"n": 4, "step": 100, "origin": 100}, "z": 35.5},
        "t": {"n": 160, "step": 0.004},
    },
}


def model(folder, **keys):
    result = hpcseis.run(JOB | {"output": folder} | keys, quiet=True)
    return result, *hpcseis.read_traces(folder / "data.su")


def test_shots_and_snapshots_match_the_hankel_solution(tmp_path):
    result, traces, survey = model(tmp_path, model={"snapshots": [0.1, 0.2]}, report=True)
    distance = np.hypot(survey.offset, survey.receiver_z - survey.source_z)
    assert misfit(traces, direct_wave(distance, 2000, survey.time, 15, "line")) < 0.005
    below = direct_wave(10.0 * np.arange(3, 58), 2000, survey.time, 15, "line")[:, 50]
    assert misfit(result["snapshots"].values[1, 20, 5:], below) < 0.01
    again = hpcseis.run(tmp_path / "job.yaml", overwrite=True, quiet=True)
    np.testing.assert_array_equal(again["snapshots"], result["snapshots"])


def test_every_form_of_a_perturbation_scatters_alike(tmp_path):
    change = np.zeros((100, 60), "<f4")
    change[50, 30] = 0.125
    change.tofile(tmp_path / "change.bin")
    (2000 * (1 + change)).tofile(tmp_path / "true.bin")
    forms = [
        {"points": [[500, 300, 0.125]]},
        {"file": tmp_path / "change.bin", **GRID},
        {"velocity": {"file": tmp_path / "true.bin", **GRID}},
        {"file": tmp_path / "0/result.h5"},
    ]
    for number, form in enumerate(forms):
        result, traces, survey = model(
            tmp_path / str(number), model={"kind": "born", "perturbation": form}
        )
        expected = hpcseis.WaveOperator(result["velocity"], survey, hpcseis.Ricker(15)).born(change)
        assert misfit(traces, expected) < 1e-6


@pytest.mark.parametrize("name", ["w.su", "w.npy", "w.bin", "w.txt", "table.txt"])
def test_a_wavelet_file_is_centred_on_time_zero(tmp_path, name):
    time, path = hpcseis.Axis("t", 200, 0.002), tmp_path / name
    samples = ricker(time.values - 0.15, 15)
    {
        "w.su": lambda: hpcseis.write_su(path, [samples], hpcseis.Survey(0, 0, time)),
        "w.npy": lambda: np.save(path, samples),
        "w.bin": lambda: samples.astype("<f4").tofile(path),
        "w.txt": lambda: np.savetxt(path, samples),
        "table.txt": lambda: np.savetxt(path, np.c_[time.values, samples]),
    }[name]()
    wavelet = {"file": path} | ({} if name in ("w.su", "table.txt") else {"dt": 0.002})
    assert misfit(model(tmp_path / "a", wavelet=wavelet)[1], model(tmp_path / "b")[1]) < 1e-3


@pytest.mark.long
def test_ranks_model_the_same_shots(tmp_path):
    job = write_job(tmp_path / "job.yaml", JOB | {"output": "two"})
    assert launch(2, "-m", "hpcseis", "run", job).returncode == 0
    np.testing.assert_array_equal(
        hpcseis.read_traces(tmp_path / "two/data.su")[0], model(tmp_path / "one")[1]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": None}, "give grid.x and grid.z"),
        ({"velocity": {"builtin": "camenbert"}}, "Did you mean 'camembert'"),
        ({"model": {"kind": "born"}}, "need each other"),
        ({"wave": {"memory": 4}}, "give a unit"),
        ({"wave": {"step": 0.004}}, "unstable"),
        ({"model": {"snapshots": [0.1, 0.2, 0.5]}}, "equal steps"),
    ],
)
def test_refusals_come_before_any_file(tmp_path, keys, message):
    with pytest.raises(hpcseis.InputError, match=message):
        model(tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", BUILTIN_MODELS)
def test_built_in_models_are_the_same_on_any_grid(name):
    own = builtin_model(name)
    coarse = builtin_model(name, own.axes[0][::3], own.axes[-1][::2])
    np.testing.assert_array_equal(coarse, own.values[::3, ..., ::2])
    assert (350 if name == "weathering" else 1500) <= own.values.min() < own.values.max() <= 6000
