import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import gradient_rms

from hpcseis import Axis, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.job.medium.velocity_model import rms_velocity
from hpcseis.job.template import job_template
from hpcseis.tasks.catalogue import TASKS, find_task, load_job

JOB = "task: mva\ndata: {file: a.su}\noutput: out\n"


def load(folder, text, *assignments, encoding="utf-8"):
    (folder / "job.yaml").write_text(text, encoding)
    return load_job(folder / "job.yaml", assignments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + "mva: {iteration: 3}", "mva: unknown key 'iteration'. Did you mean 'iterations'?"),
        (JOB + "iterations: 3", "Did you mean 'mva.iterations'?"),
        (JOB + "mva: {objective: diferential}", "Did you mean 'differential'?"),
        (JOB + "mva: {parameter: depth}", "mva.parameter: should be 'rms' or 'interval'"),
        (JOB + "mva: {bounds: [1.5, 4]}", "in m/s"),
        (JOB + "grid: {x: {n: 0, step: 1}}", "grid.x.n: should be greater than 0"),
        (JOB + "velocity: {top: .nan}", "velocity.top"),
        (JOB + "velocity: {top: 1500, file: v.bin}", "only one"),
        (JOB + "output: other", "line 4: 'output' is given twice"),
        (JOB + "mva:\n\tscan: no", "line 5: YAML allows no tab"),
        (JOB + "report: !!python/name:os.system", "line 4"),
        (JOB.replace("mva", "mvaa"), "Did you mean 'mva'?"),
        (JOB.replace("mva", "pstm"), "velocity is needed"),
        ("", "hpcseis init"),
        (JOB + "velocity: 1500,5", "line 4: '1500,5' has a decimal comma"),
        (JOB + "grid: {x: {n: 9, step: 12,5}}", "line 4: ',5' follows a decimal comma"),
        (JOB + "a: &a [*a]", "with its aliases"),
        (
            JOB
            + "a0: &a0 x\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "aliases",
        ),
        (JOB + "a: " + "[" * 5000, "nested too deeply"),
    ],
)
def test_mistakes_name_their_place_and_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_values_take_their_type_from_the_setting(tmp_path, encoding):
    text = "task: MVA\r\ndata: são [1].su\r\noutput: 010\n"
    text += "mva: {tolerance: 1e-3, scan: off, parameter: RMS}"
    job = load(tmp_path, text, "pstm.antialias=false", "mva.knots=[9, 8]", encoding=encoding)
    assert (job.output, job.data.file) == (tmp_path / "010", (tmp_path / "são [1].su",))
    assert (job.mva.tolerance, job.mva.scan, job.pstm.antialias) == (0.001, False, 0)
    assert (job.mva.knots.x, job.mva.knots.t) == (9, 8)


def test_a_pattern_is_expanded_in_order(tmp_path):
    for name in ("b.su", "a.su"):
        (tmp_path / name).touch()
    assert [path.name for path in load(tmp_path, JOB, "data.file='*.su'").data.file] == [
        "a.su",
        "b.su",
    ]


@given(
    st.text("ab.:{}[],-&*!|'\" \n\t1e<", max_size=12), st.sampled_from(["mva", "velocity", "grid"])
)
def test_any_text_is_a_job_or_our_own_error(tmp_path_factory, text, key):
    with contextlib.suppress(InputError):
        assert load(tmp_path_factory.mktemp("job"), f"{JOB}{key}: {text}").task == "mva"


@pytest.mark.parametrize("task", TASKS)
def test_the_template_is_a_valid_job_that_names_every_key(tmp_path, task):
    settings = find_task(task).settings
    template = job_template(task, settings)
    assert load(tmp_path, template).task == task
    for key in settings.model_fields[task].annotation.model_fields:
        assert re.search(rf"^  (# )?{key}: \S", template, re.MULTILINE)


@pytest.mark.parametrize(
    ("axis", "column"),
    [
        ("z: {n: 300, step: 10}", 1600 + 6.0 * np.arange(300)),
        ("t: {n: 300, step: 0.01}", gradient_rms(1600, 0.6, 0.01 * np.arange(300))),
        ("t: {n: 300, step: 0.01}, type: interval", 1600 * np.exp(0.003 * np.arange(300))),
    ],
)
def test_raw_velocities_become_rms_on_the_grid(tmp_path, axis, column):
    np.tile(column, (2, 1)).astype("<f4").tofile(tmp_path / "v.bin")
    job = load(tmp_path, JOB + f"velocity: {{file: v.bin, x: {{n: 2, step: 500}}, {axis}}}")
    t = Axis("t", 500, 0.004)
    found = rms_velocity(job.velocity, grid := LateralGrid(Axis("x", 5, 100)), t)(grid, t)
    np.testing.assert_allclose(found[2], gradient_rms(1600, 0.6, t.values), rtol=1e-4)
