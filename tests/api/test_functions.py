"""Each array function gives what its task gives, on one rank and on several."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import SMALL_GRID, launch, lens, misfit, small_medium

import hpcseis
from hpcseis import Axis, Field, InputError, Ricker
from hpcseis.estimation.mva.gathers.coherence import classic

SMALL_AXES = tuple(Axis(name, **axis) for name, axis in SMALL_GRID.items())
START, STAGES = Field(lens(0).astype("f4"), SMALL_AXES), [{"frequency": 10, "iterations": 2}]


def task(name, folder, data, **keys):
    job = {"task": name, "data": data, "output": folder / "out", "report": False}
    return hpcseis.run(job | keys, quiet=True)


def assert_same(found, expected):
    assert set(found) == set(expected)
    for name, field in expected.items():
        assert (found[name].axes, found[name].unit) == (field.axes, field.unit), name
        assert misfit(found[name], field) < 1e-6, name


@pytest.fixture
def land(line, tmp_path):
    """The line on hills about 200 m above z = 0."""
    traces, survey = hpcseis.read_traces(line)
    source_z, receiver_z = (
        -200 + 8 * np.sin(x / 300) for x in (survey.source_x, survey.receiver_x)
    )
    hpcseis.write_su(
        tmp_path / "land.su", traces, replace(survey, source_z=source_z, receiver_z=receiver_z)
    )
    return tmp_path / "land.su"


def test_migrate_time_is_pstm_on_land_too(land, tmp_path):
    keys = {"replacement_velocity": 1500, "gather_spacing": 300, "max_angle": 50}
    result = task("pstm", tmp_path, {"file": land, "agc": 0.3}, velocity=2000, pstm=keys)
    image, gathers = hpcseis.migrate_time(
        *hpcseis.read_traces(land), result["velocity"].to("km/s").T, agc=0.3, **keys
    )
    assert misfit(image, result["image"]) < 1e-5 and misfit(gathers, result["gathers"]) < 1e-5


@pytest.mark.long
def test_analyse_velocity_is_mva_and_migrate_depth_is_psdm_in_its_velocity(land, tmp_path):
    traces, survey = hpcseis.read_traces(land)
    keys = {"iterations": 3, "parameter": "interval", "knots": [2, 4]}
    result = task("mva", tmp_path, land, velocity=2100, mva=keys, pstm={"max_angle": 40})
    found = hpcseis.analyse_velocity(traces, survey, 2100, max_angle=40, **keys)
    assert_same(found, result)
    assert all(
        found.summary[key] == result.summary[key] for key in ("verdict", "stages", "warnings")
    )
    keys = {"method": "beams", "gather_spacing": 300}
    deep = task("psdm", tmp_path / "psdm", land, velocity=result.folder, psdm=keys)
    image, gathers = hpcseis.migrate_depth(traces, survey, found["velocity"], **keys)
    assert misfit(image, deep["image"]) < 1e-6 and misfit(gathers, deep["gathers"]) < 1e-6


def test_migrate_rtm_is_rtm(lens_shots, tmp_path):
    keys = {"conditions": ["laplacian", "poynting"], "angle_gathers": True, "direct_wave": "mute"}
    medium, band = small_medium(tmp_path / "v.bin", lens(0)), [1, 2, 15, 25]
    data = {"file": lens_shots, "bandpass": band}
    result = task("rtm", tmp_path, data, rtm=keys, wave={"aperture": 500}, **medium)
    shots = hpcseis.read_traces(lens_shots)
    found = hpcseis.migrate_rtm(*shots, START, Ricker(8), bandpass=band, aperture=500, **keys)
    assert_same(found, result)


def test_invert_waveforms_is_fwi(lens_shots, tmp_path):
    keys = {"stages": STAGES, "misfit": "huber", "estimate_source": "shot", "fixed_above": 60}
    medium = small_medium(tmp_path / "v.bin", lens(0)) | {"wavelet": {}}
    result = task("fwi", tmp_path, lens_shots, fwi=keys, **medium)
    assert_same(hpcseis.invert_waveforms(*hpcseis.read_traces(lens_shots), START, **keys), result)


def test_an_own_imaging_condition_is_integrated_like_a_built_in_one(lens_shots):
    def product(source, receiver):
        return source * receiver

    conditions = [product, "correlation", lambda s, r: np.abs(s * r)]
    shots = hpcseis.read_traces(lens_shots)
    found = hpcseis.migrate_rtm(*shots, START, Ricker(8), conditions=conditions, max_angle=50)
    assert misfit(found["image"], found["images/correlation"]) < 1e-5
    assert (found["images/own"] >= 0.999 * abs(found["images/product"])).all()
    with pytest.raises(InputError, match="guard any division"), np.errstate(all="ignore"):
        hpcseis.migrate_rtm(*shots, START, Ricker(8), conditions=lambda s, r: r / s, threads=1)


def test_an_own_misfit_drives_an_inversion_even_if_it_is_negative(lens_shots):
    def shifted(modelled, observed):
        """Least squares less a constant, which makes it zero for traces of zeros."""
        return np.vdot(modelled, modelled / 2 - observed), modelled - observed

    shots = hpcseis.read_traces(lens_shots)
    own, plain = (
        hpcseis.invert_waveforms(*shots, START, Ricker(8), stages=STAGES, misfit=one)
        for one in (shifted, "l2")
    )
    assert misfit(own["velocity"] - START, plain["velocity"] - START) < 0.02


def test_an_own_measure_drives_an_analysis(line):
    def semblance_loss(gather, mute):
        assert gather.ndim == 2
        return classic(gather, mute)

    shots, keys = hpcseis.read_traces(line), {"scan": False, "iterations": 3, "knots": [1, 3]}
    own, plain = (
        hpcseis.analyse_velocity(*shots, 2000, objective=one, **keys)
        for one in (semblance_loss, "classic")
    )
    assert misfit(own["velocity"], plain["velocity"]) < 1e-6 < misfit(own["velocity"] / 2000, 1)
    assert misfit(own["history/semblance_loss"], plain["history/classic"]) < 1e-6
    with pytest.raises(InputError, match="one minus it"):
        hpcseis.analyse_velocity(*shots, 2000, objective=lambda g, m: (-1, g), **keys)


def test_a_file_whose_name_begins_with_a_tilde_reads_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey = hpcseis.Survey(0, [10, 20], hpcseis.Axis("t", 3, 0.004))
    hpcseis.write_su("~b.su", np.ones((2, 3), object), survey)
    assert hpcseis.read_traces("~b.su")[0].sum() == 6


def test_read_traces_takes_the_keys_of_data(line):
    traces, survey = hpcseis.read_traces(line)
    muted, other = hpcseis.read_traces(
        [str(line.parent / "d*.su")], dt=0.002, units="feet", mute={"velocity": 5e3, "delay": 0.3}
    )
    assert other.time.step == 0.002 and misfit(other.offset, 0.3048 * survey.offset) < 1e-9
    assert not muted[:, :150].any() and (muted[:, 220:] == traces[:, 220:]).all()
    with pytest.raises(InputError, match="Did you mean 'units'"):
        hpcseis.read_traces(line, unit="feet")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"iteration": 3}, "Did you mean 'iterations'"),
        ({"misfit": "l1"}, "choose from l2"),
        ({"velocity": lens(0)}, "must be a Field on axes named x and z or t, not ndarray"),
        ({"wavelet": np.ones(5)}, "SampledWavelet"),
        ({"traces": np.zeros((3, 3))}, "does not fit the axes"),
        ({"grid": [Axis("y", 3, 1)]}, "`grid` has an axis y"),
        ({"comm": True}, "mpi4py communicator"),
    ],
)
def test_slips_are_refused_by_name(lens_shots, change, message):
    traces, survey = hpcseis.read_traces(lens_shots)
    with pytest.raises(InputError, match=message):
        hpcseis.invert_waveforms(**{"traces": traces, "survey": survey, "velocity": START} | change)


@pytest.mark.long
def test_every_rank_of_a_communicator_gets_what_one_rank_finds(line, lens_shots, tmp_path):
    script = Path(__file__).with_name("functions_on_ranks.py")
    done = launch(3, script, line, lens_shots, tmp_path, timeout=300)
    assert done.returncode == 0, done.stderr
    alone, *shared = (dict(np.load(tmp_path / f"{name}.npz")) for name in ("alone", 0, 1, 2))
    for name, expected in alone.items():
        assert misfit(shared[0][name], expected) < 1e-5, name
        assert all(np.array_equal(other[name], shared[0][name]) for other in shared[1:]), name


def test_several_components_are_not_taken_for_one(tmp_path):
    kinds = ["pressure", "vertical"]
    survey = hpcseis.Survey(200, [400, 400], Axis("t", 50, 0.004), component=kinds)
    traces = np.ones((2, 50))
    for call in (
        lambda: hpcseis.migrate_depth(traces, survey, START),
        lambda: hpcseis.KirchhoffOperator(START, survey, Ricker(10)),
    ):
        with pytest.raises(InputError, match="several components"):
            call()
    hpcseis.write_su(tmp_path / "one.su", traces[1:], survey[survey.component == "vertical"])
    assert len(hpcseis.read_traces(tmp_path / "one.su")[1]) == 1


@pytest.mark.parametrize(
    ("task", "keys"),
    [("lsm", {"iterations": 5}), pytest.param("lsrtm", {"iterations": 2}, marks=pytest.mark.long)],
)
def test_migrate_least_squares_equals_its_tasks(lens_shots, tmp_path, task, keys):
    axes = hpcseis.Axis("x", 81, 25), hpcseis.Axis("z", 41, 25)
    smooth = hpcseis.Field(lens(0).astype(np.float32), axes, "m/s")
    job = {"task": task, "data": lens_shots, "velocity": smooth, "wavelet": {"ricker": 8}}
    wanted = hpcseis.run(job | {task: keys, "output": tmp_path, "report": False}, quiet=True)
    shots = hpcseis.read_traces(lens_shots)
    found = hpcseis.migrate_least_squares(*shots, smooth, hpcseis.Ricker(8), task=task, **keys)
    assert set(found) == set(wanted)
    assert all(misfit(found[name], wanted[name]) < 1e-6 for name in wanted)


def test_invert_first_breaks_equals_its_task(lens_shots, tmp_path):
    job = {"task": "refraction", "data": lens_shots, "output": tmp_path, "report": False}
    wanted = hpcseis.run(job | {"refraction": {"iterations": 2}}, quiet=True)
    found = hpcseis.invert_first_breaks(*hpcseis.read_traces(lens_shots), iterations=2)
    assert set(found) == set(wanted) and found.summary["verdict"] == wanted.summary["verdict"]
    assert all(np.array_equal(found[k].values, wanted[k].values, equal_nan=True) for k in wanted)
