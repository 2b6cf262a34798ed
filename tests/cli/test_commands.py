import json

from support import write_job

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
    assert all(word in printed for word in ("shots", "every 0.004", "memory per rank", "work:"))
    assert list(tmp_path.iterdir()) == [job]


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
