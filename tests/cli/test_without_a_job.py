"""`hpcseis auto`, `init --data`, the schema, and what the terminal is told."""

import json
import re

import numpy as np
import pytest
import yaml
from jsonschema import Draft7Validator
from support import ROOT, launch, ricker

import hpcseis
from hpcseis.cli.main import main
from hpcseis.tasks.catalogue import TASKS, load_job

QUICK = [
    "auto.process=false",
    "auto.tomography=false",
    "mva.iterations=2",
    "psdm.table_spacing=600",
]


def direct_waves(path, interval, velocity, delay=6):
    """Six shots of a direct wave, in whatever unit the two numbers have."""
    sources, receivers = np.meshgrid(4.0 * np.arange(6), np.arange(24.0), indexing="ij")
    time = hpcseis.Axis("t", 300, round(0.1 * interval / velocity, 5))
    survey = hpcseis.Survey(interval * sources.ravel(), interval * receivers.ravel(), time)
    delays = np.abs(survey.offset)[:, None] / velocity + delay * time.step
    hpcseis.write_su(path, ricker(time.values - delays, 0.15 / time.step), survey)
    return path


def with_wrong_scalar(path, scalar):
    traces, _ = hpcseis.read_traces(path)
    words = np.fromfile(path, "<i2").reshape(len(traces), -1)
    right, words[:, 35] = int(words[0, 35]), scalar
    words.tofile(path)
    return right


def initial(capsys, task, *files):
    assert main(["init", task, "--data", *map(str, files)]) == 0
    return capsys.readouterr().out


@pytest.mark.long
def test_auto_needs_no_job_file_and_writes_one_that_gives_the_same(
    line, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a [1].su").write_bytes(line.read_bytes())
    right = with_wrong_scalar(tmp_path / "a [1].su", 10)
    sets = [word for one in QUICK for word in ("--set", one)]
    assert main(["auto", "a [1].su", *sets]) == 0
    said, first = capsys.readouterr().out, hpcseis.open_result("out/auto")
    assert f"scalar is taken for {right}" in first.summary["warnings"][0]
    assert first["image"].at(1300, 350) > 0.07

    iteration = re.compile(r"\d differential +classic")
    assert iteration.search((first.folder / "run.log").read_text()) and not iteration.search(said)
    assert [said.count(text) for text in ("live traces", "verdict:", "report:", "task ")] == [1] * 4
    assert "\nstep mva:\n  " in said and len(said.splitlines()) < 60
    page = (first.folder / "report.html").read_text()
    titles = re.findall("<h2>([^<:]*)", page)
    assert titles[:3] == ["Verdict", "Warnings", "Depth image"] and "Time image" in titles
    assert 'href="./mva/report.html"' in page

    done = launch(2, "-m", "hpcseis", "auto", "a [1].su", *sets, "--resume")
    assert "already finished" in done.stdout, done.stderr
    assert (
        main(["run", "out/auto/job.yaml", "--set", "output=../again", "--set", "report=false"]) == 0
    )
    np.testing.assert_allclose(
        hpcseis.open_result("out/again")["velocity"], first["velocity"], 1e-5
    )


@pytest.mark.parametrize(
    ("interval", "velocity", "units"),
    [(220, 6000, "feet"), (100, 9000, "feet"), (110, 2500, None), (25, 6000, None), (1, 300, None)],
)
def test_feet_are_told_by_the_first_arrivals(tmp_path, capsys, caplog, interval, velocity, units):
    path = direct_waves(tmp_path / "a.su", interval, velocity)
    job = yaml.safe_load(initial(capsys, "refraction", path))
    assert job["data"].get("units") == units and job["output"] == "out/refraction"
    for stated in (None, "metres"):
        (tmp_path / "job.yaml").write_text(
            yaml.safe_dump(job | {"data": {"file": "a.su", "units": stated}})
        )
        assert main(["check", str(tmp_path / "job.yaml"), "--no-trial"]) == 0
        assert ("set data.units" in capsys.readouterr().out) == bool(units and not stated)


def test_metres_stay_metres_if_the_file_says_so_or_the_onsets_are_only_early(tmp_path, capsys):
    early = direct_waves(tmp_path / "early.su", 20, 5800, delay=-45)
    rock = direct_waves(tmp_path / "rock.su", 55, 5200)
    assert main(["convert", str(rock), str(tmp_path / "rock.sgy")]) == 0
    capsys.readouterr()
    for path in (early, tmp_path / "rock.sgy"):
        assert "units" not in yaml.safe_load(initial(capsys, "auto", path))["data"]


@pytest.mark.parametrize("name", ["shots", "a: b #c", "1e3", "null", "line\nfeed", "año"])
def test_init_finds_the_tables_in_a_folder_of_any_name(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / name).mkdir()
    direct_waves(folder / "a.su", 1, 300)
    (folder / "Shots.geo").write_text("".join(f"{k + 1} {8 * k}\n" for k in range(6)))
    (folder / "receivers.csv").write_text("".join(f"{k + 1},{2 * k}.0\n" for k in range(24)))
    (tmp_path / "job.yaml").write_text(initial(capsys, "Refraction", name), "utf-8")
    assert load_job(tmp_path / "job.yaml").data.open_line().survey.receiver_interval == 2
    assert main(["info", name]) == 0 and "receiver interval 2 m" in capsys.readouterr().out
    (folder / "Shots.geo").write_text("Shot 3 was repeated.")
    assert main(["auto", name]) == 2 and "do not place them" in capsys.readouterr().err


def test_init_refuses_what_it_cannot_fill_in(line, capsys):
    for arguments, message in (
        (["model", "--data", line], "reads no"),
        (["mva", "--data", "no"], "exist"),
    ):
        assert main(["init", *map(str, arguments)]) == 2
        printed = capsys.readouterr()
        assert message in printed.err and not printed.out


@pytest.fixture
def schema(capsys):
    assert main(["schema"]) == 0
    Draft7Validator.check_schema(content := json.loads(capsys.readouterr().out))
    return Draft7Validator(content)


def test_the_schema_takes_every_example_and_template(schema, capsys):
    texts = [path.read_text() for path in (ROOT / "inputs").rglob("*.yaml")]
    for task in TASKS:
        assert main(["init", task]) == 0
        texts.append(template := capsys.readouterr().out)
        keys = "|".join(
            {key for one in schema.schema["definitions"].values() for key in keys_of(one)}
        )
        texts.append(
            re.sub(rf"^( *)# ({keys}): (\S+|[\[{{].*)$", r"\1\2: \3", template, flags=re.M)
        )
    for text in texts:
        schema.validate(yaml.safe_load(text))


def keys_of(section):
    return section.get("anyOf", [section])[0]["properties"]


def test_the_schema_takes_a_resolved_job(schema, line):
    schema.validate(yaml.safe_load((line.parent / "job.yaml").read_text()))


@pytest.mark.parametrize(
    "keys",
    [
        {"task": "pstn"},
        {"mva": {"iteration": 3}},
        {"mva": {"iterations": "many"}},
        {"export": "png"},
        {"data": {"units": "feet"}},
        {"data": {"file": "a", "units": "yards"}},
        {"rtm": {}},
    ],
)
def test_the_schema_refuses_what_a_run_refuses(schema, keys):
    job = {"task": "mva", "data": "a.su", "output": "out"}
    assert schema.is_valid(job) and not schema.is_valid(job | keys)
    with pytest.raises(hpcseis.InputError):
        load_job(job | keys)
