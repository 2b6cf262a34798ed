"""The manual's commands and the example jobs, run as a user would run them, but smaller."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from support import ROOT, correlation

import hpcseis
from hpcseis.job.loading import read_job, with_assignments
from hpcseis.job.reference import job_reference
from hpcseis.tasks.catalogue import TASKS, find_task
from hpcseis.velocity.builtin import builtin_model

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COARSE = "grid={x: {n: 154, step: 60}, z: {n: 50, step: 60}}"
SMALL_BASIN = ("grid={x: {n: 151, step: 40}, z: {n: 61, step: 40}}", "wavelet.ricker=5")
SMALL_VOLUME = (
    "grid={x: {n: 21, step: 100}, y: {n: 21, step: 100}, z: {n: 13, step: 100}}",
    "wavelet.ricker=2.5",
)
SMALL_MARMOUSI = (COARSE, "wavelet.ricker=3")
# In the order in which they need each other, with what makes them smaller.
EXAMPLES = {
    "model": ["survey.sources.x.n=31"],
    "mva": ["mva.iterations=3"],
    "pstm": [],
    "psdm": ["psdm.table_spacing=600"],
    "tomography": ["tomography.iterations=1", "psdm.table_spacing=600"],
    "model_raw": ["survey.sources.x.n=31"],
    "process": [],
    "auto": ["mva.iterations=3", "tomography.iterations=0", "psdm.table_spacing=600"],
    "model_3d": ["survey.sources.y.n=4", "survey.receivers.y.n=4"],
    "auto_3d": ["mva.iterations=1", "grid.y={n: 2, step: 25, origin: 200}"],
    "model_wave_3d": [*SMALL_VOLUME, "survey.sources.x.n=1", "survey.receivers.y.n=3"],
    "rtm_3d": [*SMALL_VOLUME],
    "model_wave": [*SMALL_BASIN, "survey.sources.x={n: 3, step: 2000, origin: 1000}"],
    "refraction": ["refraction.iterations=2"],
    "rtm": [*SMALL_BASIN],
    "lsm": [*SMALL_BASIN],
    "lsrtm": [*SMALL_BASIN, "lsrtm.iterations=1"],
    "fwi": [*SMALL_BASIN, "fwi.stages=[{frequency: 6, iterations: 1}]"],
    "marmousi/model_streamer": [
        *SMALL_MARMOUSI,
        "survey.sources.x={n: 8, step: 200, origin: 4000}",
    ],
    "marmousi/model_fixed": [*SMALL_MARMOUSI, "survey.sources.x={n: 2, step: 3000, origin: 3000}"],
    "marmousi/mva": ["mva.iterations=1"],
    "marmousi/psdm": [COARSE, "psdm.table_spacing=600"],
    "marmousi/rtm": [*SMALL_MARMOUSI],
    "marmousi/lsm": [*SMALL_MARMOUSI],
    "marmousi/lsrtm": [*SMALL_MARMOUSI, "lsrtm.iterations=1"],
    "marmousi/fwi": [*SMALL_MARMOUSI, "fwi.iterations=1", "fwi.stages=[{frequency: 3}]"],
}


def test_every_example_job_runs(tmp_path, monkeypatch):
    inputs = shutil.copytree(
        ROOT / "inputs", tmp_path / "inputs", ignore=shutil.ignore_patterns("*.bin")
    )
    assert {str(p.relative_to(inputs).with_suffix("")) for p in inputs.rglob("*.yaml")} == set(
        EXAMPLES
    )
    stand_in = builtin_model("basin", hpcseis.Axis("x", 2301, 4), hpcseis.Axis("z", 751, 4))
    stand_in.values.tofile(inputs / "marmousi/vp.bin")
    for name, settings in EXAMPLES.items():
        monkeypatch.chdir((inputs / name).parent)
        job = with_assignments(read_job(inputs / f"{name}.yaml"), [*settings, "report=false"])
        result = hpcseis.run(job, quiet=True)
        assert result.folder == tmp_path / "out" / name
        whole = (
            field for key, field in result.items() if key != "first_breaks" and "_offset" not in key
        )
        assert all(np.isfinite(field.values).all() for field in whole), name
        assert "image" not in result or result["image"].values.any(), name


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_the_commands_run_as_printed(line, tmp_path, page):
    """A YAML block that starts with a file's name is saved under it. make is CI's own business."""
    shutil.copy(line, tmp_path / "shots.su")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = ""
    for kind, text in blocks(page):
        if kind == "yaml":
            (tmp_path / re.match(r"# (\S+\.yaml)", text)[1]).write_text(text)
        elif kind == "sh" and not text.startswith("make"):
            script += text
    if program := "".join(text for kind, text in blocks(page) if kind == "python"):
        (tmp_path / "examples.py").write_text(program)
        script += "python examples.py"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.glob("out/*/result.h5"))


def test_the_reference_is_that_of_the_settings():
    text = job_reference({task: find_task(task).settings for task in TASKS})
    assert (ROOT / "docs/reference.md").read_text().endswith(text), "run drivers/write_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[,:]", "", one.lower()).replace(" ", "-") for one in titles
            ], anchor


def test_the_python_page_names_the_whole_api():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in hpcseis.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.stem)
def test_every_example_script_finds_its_model(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script))
    pyplot.close("all")
    assert (tmp_path / f"{script.stem}.png").exists()
    if "start" in names:
        found, true = (names[name] - names["start"] for name in ("velocity", "true"))
        assert correlation(found, true) > 0.6 and found.at(750, 275) > 0.5 * true.at(750, 275)
    elif "inverted" in names:
        found, plain = (
            correlation(names[name], names["true"]) for name in ("inverted", "migrated")
        )
        assert found > max(plain + 0.25, 0.8)
    else:
        assert [names["image"].at(1300, z) for z in (350, 700, 1050)] == pytest.approx(
            [0.1] * 3, rel=0.15
        )
