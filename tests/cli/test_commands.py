import json
import re

import pytest
from support import launch, lens, model_job, small_medium, write_job

from hpcseis.cli.main import main


def test_info_for_scripts(line, capsys):
    assert main(["info", str(line), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[key] for key in ("format", "traces", "samples", "dt")] == ["su", 656, 326, 0.004]
    assert facts["geometry"]["offset"] == [50, 1175]


def test_check_reports_and_writes_nothing(line, tmp_path, capsys):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": line, "output": "out"})
    assert main(["check", str(job)]) == 0
    printed = capsys.readouterr().out
    assert all(
        word in printed
        for word in ("shots", "every 0.004", "memory per rank", "work:", "time: about")
    )
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.parametrize(
    "task", ["model", "process", "pstm", "psdm", "tomography", "rtm", "lsm", "lsrtm", "fwi", "auto"]
)
def test_check_suggests_what_fits_the_nodes(line, lens_shots, tmp_path, capsys, task):
    waves = small_medium(tmp_path / "v.bin", lens(0)) | {"data": lens_shots}
    keys = {"model": model_job("out"), "process": {"data": line}, "auto": {"data": line}}
    keys |= dict.fromkeys(("pstm", "psdm", "tomography"), {"data": line, "velocity": 2000})  # noqa: RUF024
    job = write_job(tmp_path / "job.yaml", keys.get(task, waves) | {"task": task, "output": "out"})
    assert main(["check", str(job), "--node", "16,2GB", "--nodes", "2"]) == 0
    suggested = r"nodes=(\d) --ntasks-per-node=(\d+) --cpus-per-task=(\d+) --mem=(\d+)M"
    nodes, ranks, threads, memory = map(int, re.search(suggested, capsys.readouterr().out).groups())
    assert ranks * 230 < memory <= 2e9 / 2**20 and ranks * threads <= 16
    assert (nodes, ranks * threads) == ((2, 16) if task in keys else (1, 5))


def test_the_template_runs_once_it_names_the_data(line, tmp_path, capsys):
    assert main(["init", "pstm"]) == 0
    (tmp_path / "job.yaml").write_text(capsys.readouterr().out)
    assert main(["run", str(tmp_path / "job.yaml"), "--set", f"data.file={line}"]) == 0
    assert capsys.readouterr().out.endswith(f"{tmp_path}/out/result/report.html\n")


def test_bad_input_is_one_line_and_status_2(tmp_path, capsys):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": "none.su", "output": "out"})
    assert main(["run", str(job)]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "none.su does not exist" in message
    assert not (tmp_path / "out").exists()


def test_a_program_that_calls_main_keeps_what_it_has_yet_to_write(tmp_path):
    program = """
import sys
from hpcseis.cli.main import main
file = open(sys.argv[1], "w")
def note():
    file.write("kept")
main(["info", sys.argv[1]])
note()
"""
    launch(1, "-c", program, tmp_path / "mine.txt")
    assert (tmp_path / "mine.txt").read_text() == "kept"
