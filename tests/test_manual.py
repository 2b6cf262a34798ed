"""The manual's commands and the example jobs, run as a user would run them, but smaller."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib import pyplot
from support import ROOT, correlation, launch, write_job

import hpcseis
from hpcseis.cli.main import main
from hpcseis.job.loading import read_job, with_assignments
from hpcseis.medium.builtin import builtin_model
from hpcseis.tasks.catalogue import load_job

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COARSE = "grid={x: {n: 154, step: 60}, z: {n: 50, step: 60}}"
SMALL_BASIN = ("grid={x: {n: 151, step: 40}, z: {n: 61, step: 40}}", "wavelet.ricker=5")
SMALL_VOLUME = (
    "grid={x: {n: 21, step: 100}, y: {n: 21, step: 100}, z: {n: 13, step: 100}}",
    "wavelet.ricker=2.5",
)
SMALL_MARMOUSI = (COARSE, "wavelet.ricker=3")
QUICK_AUTO = ["mva.iterations=1", "tomography.iterations=0", "psdm.table_spacing=600"]
# In the order in which they need each other, with what makes them smaller.
EXAMPLES = {
    "model": ["survey.sources.x.n=21"],
    "mva": ["mva.iterations=1"],
    "pstm": [],
    "psdm": ["psdm.table_spacing=600"],
    "finish": [],
    "tomography": ["tomography.iterations=1", "psdm.table_spacing=600"],
    "model_raw": ["survey.sources.x.n=21"],
    "process": [],
    "model_land": ["model.shots=12", "wave.spacing=10", "wavelet.ricker=9"],
    "demo": QUICK_AUTO,
    "model_elastic": ["survey.sources.x={n: 2, step: 500, origin: 1000}", "wavelet.ricker=6"],
    "rtm_elastic": ["wavelet.ricker=6"],
    "auto": QUICK_AUTO,
    "model_marine": [
        "grid={x: {n: 101, step: 30, origin: 1000}, z: {n: 31, step: 30}}",
        "wavelet.ricker=7",
        "survey.sources.x={n: 14, step: 60, origin: 2400}",
        "survey.receivers.offset={n: 16, step: 60, origin: -960}",
        "survey.t={n: 100, step: 0.012}",
    ],
    "model_hammer": ["survey.sources.x={n: 7, step: 16}"],
    "model_3d": ["survey.sources.y={n: 4, step: 240}", "survey.receivers.y={n: 4, step: 240}"],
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
# What is added to a printed command that begins so, to make it quick. The pages of `auto` are
# drawn in tests/tasks, for a land line, a marine line and a cube.
SHORTER = {
    "hpcseis auto": [*QUICK_AUTO, "report=false"],
    "hpcseis run line.yaml": [*QUICK_AUTO, "report=false"],
    "hpcseis run cube.yaml": [
        "mva.iterations=1",
        "grid.y={n: 2, step: 200, origin: 400}",
        "report=false",
    ],
    "hpcseis run beams.yaml": ["psdm.table_spacing=600"],
}


def small_inputs(folder):
    """A copy of inputs/ whose jobs are smaller, and make no report."""
    inputs = shutil.copytree(
        ROOT / "inputs", folder / "inputs", ignore=shutil.ignore_patterns("*.bin")
    )
    for name, settings in EXAMPLES.items():
        path = inputs / f"{name}.yaml"
        write_job(path, with_assignments(read_job(path), [*settings, "report=false"]))
    return inputs


@pytest.mark.long
def test_every_example_job_runs(tmp_path):
    inputs = small_inputs(tmp_path)
    names = {str(path.relative_to(inputs).with_suffix("")) for path in inputs.rglob("*.yaml")}
    assert names == set(EXAMPLES)
    stand_in = builtin_model("basin", hpcseis.Axis("x", 2301, 4), hpcseis.Axis("z", 751, 4))
    stand_in.values.tofile(inputs / "marmousi/vp.bin")
    for name in EXAMPLES:
        result = hpcseis.run(inputs / f"{name}.yaml", quiet=True)
        assert result.folder == tmp_path / "out" / name
        whole = (
            field for key, field in result.items() if "_breaks" not in key and "_offset" not in key
        )
        assert all(np.isfinite(field.values).all() for field in whole), name
        assert "image" not in result or result["image"].values.any(), name


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)
    return [(kind, text) for kind, text in found if kind in kinds]


def run_as_printed(line, capsys):
    """Commands run in this process, which has the kernels. make is CI's own business."""
    words = shlex.split(line, comments=True)
    if words[0] == "make":
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.M)
        return
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    for start, settings in SHORTER.items():
        words += [word for one in settings for word in ("--set", one)] * (start in line)
    if words[0] == "mpiexec":
        done = launch(int(words[2]), "-m", *words[3:])
        assert done.returncode == 0, done.stderr
        return
    capsys.readouterr()
    assert words[0] == "hpcseis" and main(words[1:]) == 0, capsys.readouterr().err
    if target:
        Path(target).write_text(capsys.readouterr().out)


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_the_commands_run_as_printed(line, tmp_path, monkeypatch, capsys, page):
    """A YAML block that starts with a file's name is saved under it."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(line, "shots.su")
    small_inputs(tmp_path)
    names = {}
    for kind, text in blocks(page, "yaml", "sh", "python"):
        if kind == "python":
            exec(text, names)
        elif kind == "sh":
            for command in text.splitlines():
                run_as_printed(command, capsys)
        elif named := re.match(r"# (\S+\.yaml)", text):
            Path(named[1]).write_text(text)
    pyplot.close("all")
    for path in re.findall(r"[Oo]pen `(out/[\w/.]+)`", page.read_text()):
        assert Path(path).exists() or not load_job(Path(path).with_name("job.yaml")).report, path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_jobs_are_valid_and_files_that_are_named_exist(page):
    """A block without a task holds keys of `auto`, or of `model`."""
    for _, text in blocks(page, "yaml"):
        keys = yaml.safe_load(text)
        model = "model" in keys and read_job(ROOT / "inputs/model.yaml")
        load_job(
            keys
            if "task" in keys
            else (model or {"task": "auto", "data": "a", "output": "b"}) | keys
        )
    for path in re.findall(
        r"\b((?:drivers|inputs|examples)/[\w/]+\.(?:py|yaml))", page.read_text()
    ):
        assert "NAME" in path or (ROOT / path).exists(), path


@pytest.mark.parametrize("driver", sorted((ROOT / "drivers").glob("*.py")), ids=lambda d: d.stem)
def test_every_driver_finds_what_it_imports(driver, monkeypatch):
    """They take minutes each, or need outside data, and so are not run."""
    pytest.importorskip("playwright")
    monkeypatch.syspath_prepend(driver.parent)
    assert runpy.run_path(str(driver))["__doc__"]


@pytest.mark.parametrize("name", ["reference.md", pytest.param("api.md", marks=pytest.mark.torch)])
def test_a_generated_page_is_up_to_date(name):
    if name == "api.md":
        pytest.importorskip("torch")
    text = runpy.run_path(str(ROOT / "drivers/write_reference.py"))["PAGES"][name]()
    assert (ROOT / "docs" / name).read_text() == text, "run drivers/write_reference.py"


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


def test_the_bibliography_has_every_work_that_is_cited():
    listed = re.findall(
        r"^- (\w+), .*?\((\d{4})\)", (ROOT / "docs/bibliography.md").read_text(), re.M
    )
    citation = r"([A-Z][a-z]+)(?:, [A-Z]\w+)*(?: and [A-Z][\w-]+| et al\.)? \(?((?:19|20)\d\d)[),]"
    for page in PAGES:
        assert set(re.findall(citation, " ".join(page.read_text().split()))) <= set(listed), page


def test_the_python_page_names_the_whole_api():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in hpcseis.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.stem)
@pytest.mark.long
def test_every_example_script_finds_its_model(script, tmp_path, monkeypatch):
    if "torch" in script.stem:
        pytest.importorskip("torch")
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
