"""The tasks on a 3-D survey."""

from unittest import mock

import areas
import numpy as np
import pytest
import segyio
from support import gradient_rms, launch, misfit, stopped_at_every_safe_point, write_job

import hpcseis
from hpcseis import Axis, InputError
from hpcseis.cli.main import main
from hpcseis.core import lazy_field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.spacing import nearest_station
from hpcseis.estimation.mva.first_model import FirstModel
from hpcseis.estimation.mva.flattening import Flattening
from hpcseis.medium.water import WaterLayer
from hpcseis.migration.kirchhoff import image_blocks
from hpcseis.migration.kirchhoff.depth.volume_imaging import VolumeImaging
from hpcseis.parallel.context import Context
from hpcseis.picking.geometry_check import Arrivals
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.mva import plan

TARGET = {"x": {"n": 7, "step": 60, "origin": 270}, "y": {"n": 6, "step": 60, "origin": 300}}
DEPTHS = {"z": {"n": 81, "step": 10}}
IN_TIME, IN_DEPTH = {"top": 1800, "gradient": 300}, {"top": 1800, "gradient": 0.6}


def job_of(task, data, folder, **keys):
    return {"task": task, "data": data, "output": folder, "report": False, **keys}


def run(*arguments, **keys):
    return hpcseis.run(job_of(*arguments, **keys), quiet=True)


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """From raw shots on a turned map to a depth cube; and the model job's own result."""
    folder = tmp_path_factory.mktemp("chain")
    faults = {
        "statics": 0.006,
        "gains": 3,
        "first_arrival": 1900,
        "hum": 50,
        "reversed": 0.03,
        "wild": 0.01,
    }
    job = areas.model_job(folder / "model", spoil=faults)
    job["model"]["noise"] = 0.3
    truth = hpcseis.run(job, quiet=True)
    traces, survey = hpcseis.read_traces(folder / "model/data.su")
    sources, receivers = 3000 + 8000j + np.array(areas.ends(survey)) * np.exp(1j * np.pi / 3)
    survey = hpcseis.Survey(
        sources.real, receivers.real, survey.time, source_y=sources.imag, receiver_y=receivers.imag
    )
    hpcseis.write_su(folder / "turned.su", traces, survey)
    keys = {"report": True, "export": "segy", "mva": {"iterations": 4}, "grid": TARGET | DEPTHS}
    return run("auto", folder / "turned.su", folder / "auto", **keys), truth


@pytest.mark.long
def test_auto_goes_from_raw_shots_to_a_cube_on_the_map(chain):
    result = chain[0]
    assert list(result.summary["steps"]) == ["process", "mva", "psdm"]
    assert "works on 2-D lines only" in (result.folder / "run.log").read_text()
    at = (result["map_x"].values + 1j * result["map_y"].values - 3000 - 8000j) / np.exp(
        1j * np.pi / 3
    )
    image = result["image"][..., 38:62]
    z = image.axes[2].values
    assert np.abs(z[image.values.argmin(axis=2)] - 430 - 0.1 * at.real - 0.06 * at.imag).max() < 15
    with segyio.open(result.folder / "image.sgy") as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), result["image"].values)
    with segyio.open(result.folder / "gathers.sgy") as file:
        assert len(file.offsets) == result["gathers"].axes[2].n
    assert result["maps/fold"].values.sum() == 8 * 15 * 16 * 8


@pytest.mark.long
def test_the_velocity_and_its_verdict_cover_the_area(chain):
    analysis = hpcseis.open_result(chain[0].folder / "mva")
    velocity, t = analysis["velocity"][8:-8, 8:-8, 35:95], analysis["velocity"].axes[2][35:95]
    error = np.abs(velocity.values - gradient_rms(1800, 0.6, t.values))
    assert np.mean(error / velocity.values) < 0.015
    assert np.mean(error < 2 * analysis["uncertainty"].values[8:-8, 8:-8, 35:95]) > 0.9
    verdict = analysis.summary["verdict"]
    assert verdict["status"] != "failed" and "y" in verdict["roughly_determined"][0]


@pytest.mark.long
def test_the_statics_and_the_reversed_receivers_are_found(chain):
    found, truth = hpcseis.open_result(chain[0].folder / "process"), chain[1]
    stations = areas.ends(hpcseis.read_traces(truth.folder / "data.su")[1])
    corner = 30j  # of the stations, from which x and y count on the turned map

    def at_stations(result, name, places):
        return result[name].values.ravel()[LateralGrid(*result[name].axes).nearest(places)]

    for name, places in zip(
        ("statics/source", "statics/receiver", "polarity/receiver"),
        (*stations, stations[1]),
        strict=True,
    ):
        ours, true = at_stations(found, name, places - corner), at_stations(truth, name, places)
        assert np.std(ours - true) < 0.2 * np.std(true)
    assert np.shape(found.summary["edits"]["reversed_receivers"]) == (4, 2)


@pytest.mark.long
def test_a_result_and_its_splines_serve_as_the_velocity(chain, tmp_path):
    folder = chain[0].folder
    images = [
        run(
            "pstm",
            folder / "process/data.su",
            tmp_path / name,
            velocity=folder / "mva" / name,
            grid=TARGET,
        )["image"]
        for name in ("result.h5", "spline.rsf")
    ]
    assert misfit(*images) < 0.01
    for name in ("image", "gathers", "maps/fold", "semblance"):
        assert (
            main(["plot", str(folder / "mva"), "--name", name, "-o", str(tmp_path / "a.png")]) == 0
        )


@pytest.mark.parametrize(
    ("keys", "measure"),
    [
        ({"parameter": "interval", "water": {"depth": 90}}, "product"),
        ({"safeguards": False}, "differential"),
    ],
)
def test_the_gradient_matches_differences(area, keys, measure):
    job = job_of(
        "mva",
        area,
        "unused",
        velocity={"top": 1900, "gradient": 350},
        mva=keys | {"knots": [3, 4, 4]},
    )
    planned, random = plan(load_job(job)).analysis, np.random.default_rng(0)
    gathers, start = planned.gathers(Context()), planned.start
    stages = Flattening(gathers, planned.settings, planned.sampling, None, Context())
    stages.begin_at(FirstModel(start.coefficients, (300, 7500)), start)
    gathers.freeze(start, (0.2, 0.8))
    point = start.coefficients * random.uniform(0.98, 1.02, (12, 4))
    gradient = stages.objective(start.with_coefficients(point), measure)[1]
    for step in random.normal(size=(3, 12, 4)):
        ahead, behind = (
            stages.objective(start.with_coefficients(point + s), measure)[0] for s in (step, -step)
        )
        assert abs(np.vdot(gradient, step) - (ahead - behind) / 2) < 2e-3 * np.linalg.norm(gradient)


@pytest.mark.long
@pytest.mark.parametrize(
    ("task", "keys", "ranks"),
    [
        (
            "mva",
            {"velocity": IN_TIME, "grid": TARGET, "mva": {"iterations": 3, "objective": "product"}},
            5,
        ),
        (
            "psdm",
            {"velocity": IN_DEPTH, "grid": TARGET | DEPTHS, "psdm": {"table_spacing": 300}},
            2,
        ),
    ],
)
def test_ranks_agree_with_one(area, tmp_path, task, keys, ranks):
    data = {"file": area, "shots": [25, 50]}
    alone = hpcseis.run(job_of(task, data, tmp_path / "one", **keys), quiet=True, threads=2)
    job = write_job(tmp_path / "job.yaml", job_of(task, data, tmp_path / "more", **keys))
    done = launch(ranks, "-m", "hpcseis", "run", job)
    assert done.returncode == 0, done.stderr
    for name in ("image", "gathers", "velocity"):
        assert misfit(hpcseis.open_result(tmp_path / "more")[name], alone[name]) < 1e-4


def test_one_inline_has_a_verdict_whatever_its_step(area, tmp_path):
    grid = {"x": TARGET["x"], "y": {"n": 1, "step": 1, "origin": 450}}
    result = run("mva", area, tmp_path, grid=grid, mva={"iterations": 0})
    assert result.summary["verdict"]["status"] != "failed"


WIDE = {"x": {"n": 37, "step": 25}, "y": {"n": 18, "step": 25, "origin": 200}}


def few_shots(area):
    return {"file": area, "shots": [40, 70], "agc": 0.3}


@pytest.mark.long
@pytest.mark.parametrize("task", ["pstm", "psdm"])
def test_blocks_and_spilled_tables_give_the_same_image(area, tmp_path, task):
    lens = 1 + 0.05 * np.add.outer(np.sin(np.arange(10) / 2), np.cos(np.arange(10) / 3))
    np.multiply.outer(lens, 1800 + 60 * np.arange(10)).astype("f4").tofile(tmp_path / "v.bin")
    velocity = {"file": tmp_path / "v.bin", **{name: {"n": 10, "step": 100} for name in "xyz"}}
    keys = {
        "velocity": velocity,
        "grid": WIDE | (DEPTHS if task == "psdm" else {}),
        "export": "segy",
    }
    keys |= {"psdm": {"aperture": 300, "table_spacing": 230}} if task == "psdm" else {}
    whole = run(task, few_shots(area), tmp_path / "whole", **keys)
    with (
        mock.patch.object(image_blocks, "needs_blocks", return_value=True),
        mock.patch.object(image_blocks, "_SIDES", (1,)),
        mock.patch.object(VolumeImaging, "_spills", return_value=True),
        mock.patch.object(lazy_field, "LARGE_BYTES", 1000),
    ):
        split, stops = stopped_at_every_safe_point(
            job_of(task, few_shots(area), tmp_path / "split", **keys), 3
        )
        assert isinstance(split._fields["image"], lazy_field.LazyField)
    assert stops and not list(split.folder.glob(".*partial"))
    for name in ("image", "gathers", "velocity"):
        assert split[name].axes == whole[name].axes and misfit(split[name], whole[name]) < 1e-5
    np.testing.assert_array_equal(
        segyio.tools.cube(split.folder / "image.sgy"), split["image"].values
    )


SPLIT_ON_RANKS = """
import sys, hpcseis
from hpcseis.migration.kirchhoff import image_blocks
image_blocks.needs_blocks = lambda *_: True
hpcseis.run(sys.argv[1])
"""


@pytest.mark.long
def test_ranks_share_the_blocks_and_a_target_is_part_of_the_whole(area, tmp_path):
    job = job_of(
        "pstm", few_shots(area) | {"agc": None}, tmp_path / "split", velocity=IN_TIME, grid=WIDE
    )
    done = launch(2, "-c", SPLIT_ON_RANKS, write_job(tmp_path / "job.yaml", job))
    assert "split into 6 block(s)" in done.stdout, done.stderr
    line = {
        "x": WIDE["x"],
        "y": {"n": 1, "step": 25, "origin": 450},
        "t": {"n": 40, "step": 0.008, "origin": 0.384},
    }
    target = hpcseis.run(job | {"output": tmp_path / "line", "grid": line}, quiet=True)["image"]
    assert misfit(target, hpcseis.open_result(tmp_path / "split")["image"][:, 10:11, 48:88]) < 1e-3


@pytest.mark.parametrize(
    ("task", "keys"),
    [
        ("lsm", {"velocity": 2000}),
        ("rtm", {"velocity": 2000, "rtm": {"conditions": ["laplacian", "poynting"]}}),
        ("rtm", {"velocity": 2000, "rtm": {"max_angle": 50}}),
        ("tomography", {"velocity": 2000}),
        ("psdm", {"velocity": 2000, "psdm": {"method": "beams"}}),
        ("process", {"process": {"multiples": True}}),
        ("mva", {"mva": {"water": True}}),
        ("auto", {"auto": {"tomography": True}}),
        ("auto", {"rtm": {"angle_gathers": True}}),
        ("auto", {"auto": {"migration": "lsm"}}),
        ("auto", {"process": {"radon": True}}),
        ("auto", {"psdm": {"traveltimes": "rays"}}),
    ],
)
def test_what_only_lines_have_is_refused_before_any_work(area, tmp_path, task, keys):
    with pytest.raises(InputError, match="2-D lines only"):
        run(task, area, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("task", "keys"),
    [
        ("pstm", {"velocity": 2000, "grid": TARGET}),
        ("psdm", {"velocity": 2000, "grid": TARGET}),
        ("rtm", {"velocity": 2000, "grid": TARGET}),
        ("auto", {"grid": TARGET}),
        ("mva", {"mva": {"knots": [3, 3, 4]}}),
    ],
)
def test_a_line_has_no_y(line, tmp_path, task, keys):
    with pytest.raises(InputError, match="2-D"):
        run(task, line, tmp_path / "out", **keys)


def test_a_shot_at_the_wrong_place_is_named():
    survey = areas.orthogonal(time=Axis("t", 200, 0.004))
    sources, receivers = areas.ends(survey)
    sources[survey.shots[0]] = 620 + 520j
    distance = np.abs(sources - receivers)[:, None]
    traces = areas.ricker(survey.time.values - 0.02 - distance / 2000, 40) / (10 + distance)
    ((number, place),) = Arrivals.pick(survey, traces.__getitem__).misplaced().items()
    assert number == 0 and abs(place - (620 + 520j)) < 60


def test_the_sea_floor_lies_between_the_soundings():
    places = areas.lines([0, 300, 900], [0, 450, 900]).ravel()
    water, wanted = (
        WaterLayer(1500, places, 100 + 0.1 * places.real - 0.05 * places.imag),
        midpoint_bins(areas.orthogonal()).places,
    )
    np.testing.assert_allclose(
        water.depth_at(wanted), 100 + 0.1 * wanted.real - 0.05 * wanted.imag, atol=0.5
    )
    assert nearest_station(places, np.array([280 + 500j])) == 4
