"""Elastic and attenuating media in jobs and files, random earths, and what is refused."""

import numpy as np
import pytest
import segyio
from support import misfit

import hpcseis
from hpcseis import Axis, Field, InputError, Ricker, Survey, WaveOperator
from hpcseis.medium.earths.kinds import EARTHS, random_earth
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

X, Z, TIME = Axis("x", 61, 10), Axis("z", 41, 10), Axis("t", 120, 0.004)
VELOCITY = Field(np.tile(2400.0 + 300 * (Z.values > 250), (X.n, 1)), (X, Z))
MEDIUM = {"velocity": VELOCITY, "shear_velocity": VELOCITY / 1.8, "density": "gardner", "q": 50}
COMPONENTS = ["vertical", "inline", "pressure"]


def model_job(folder, **keys):
    survey = {
        "sources": {"x": {"n": 2, "step": 200, "origin": 200}, "kind": "vertical"},
        "receivers": {"x": {"n": 31, "step": 20}, "component": COMPONENTS},
        "t": {"n": TIME.n, "step": TIME.step},
    }
    job = {"task": "model", "output": folder, "wavelet": {"ricker": 12}, "survey": survey}
    return job | MEDIUM | {"report": False} | keys


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    job = model_job(tmp_path_factory.mktemp("elastic"), export="segy", report=True)
    return hpcseis.run(job, quiet=True)


def test_a_job_writes_every_component_as_the_operator_models_it(shots):
    traces, survey = hpcseis.read_traces(shots.folder / "data.su", component="all")
    assert survey.source_component == "vertical"
    assert list(survey.component[survey.shots[1]]) == list(np.repeat(COMPONENTS, 31))
    others = {name: shots[name] for name in ("shear_velocity", "density", "q")}
    wanted = WaveOperator(VELOCITY, survey, Ricker(12), **others).forward()
    for name in COMPONENTS:
        own = survey.component == name
        assert misfit(traces[own], wanted[own]) < 1e-5
        alone = hpcseis.read_traces(shots.folder / "data.sgy", component=name)[0]
        np.testing.assert_array_equal(alone, traces[own])
    with segyio.open(shots.folder / "data.sgy", ignore_geometry=True) as file:
        assert file.attributes(29)[:93:31].tolist() == [12, 14, 11]
        assert set(file.attributes(217)[:]) == {4}


def test_components_go_through_a_file_and_back(shots, tmp_path):
    traces, survey = hpcseis.read_traces(shots.folder / "data.su", component=["inline", "pressure"])
    hpcseis.write_su(tmp_path / "two.su", traces, survey)
    again, found = hpcseis.read_traces(tmp_path / "two.su", component="all")
    np.testing.assert_array_equal(again, traces)
    assert (found.component == survey.component).all() and found.source_component == "vertical"
    with pytest.raises(InputError, match="no vertical component: choose from pressure, inline"):
        hpcseis.read_traces(tmp_path / "two.su", component=["vertical", "inline"])
    job = {"task": "pstm", "velocity": 2000, "output": tmp_path / "out"}
    with pytest.raises(InputError, match="one component at a time"):
        hpcseis.run(job | {"data": {"file": tmp_path / "two.su", "component": "all"}}, quiet=True)


def test_rtm_takes_every_component_and_makes_both_images(shots, tmp_path):
    medium = {name: {"file": shots.folder, "smooth": 60} for name in MEDIUM}
    job = {"task": "rtm", "data": shots.folder / "data.su", "wavelet": {"ricker": 12}, **medium}
    result = hpcseis.run(job | {"output": tmp_path, "report": False}, quiet=True)
    for name in ("pp", "ps"):
        profile = result[f"images/{name}"].values[15:46, 18:].mean(axis=0)
        assert abs(Z.values[18 + profile.argmax()] - 255) <= 15, name
    assert "source_component: vertical" in (tmp_path / "job.yaml").read_text()


@pytest.mark.long
@pytest.mark.parametrize("task", ["fwi", "lsrtm", "lsm"])
def test_the_inversions_run_in_an_elastic_medium(shots, tmp_path, task):
    medium = {name: {"file": shots.folder, "smooth": 40} for name in MEDIUM}
    job = {
        "task": task,
        "data": {"file": shots.folder / "data.su", "component": "vertical"},
        **medium,
    }
    job |= {"wavelet": {"ricker": 12}, "output": tmp_path, "report": False, task: {"iterations": 3}}
    objective = hpcseis.run(job, quiet=True)["history/objective"].values
    assert objective[-1] < 0.9 * objective[0]


def test_stations_stand_on_a_surveys_topography(tmp_path):
    (tmp_path / "ground.txt").write_text("x elevation\n0 -10\n300 -60\n600 -20\n")
    job = model_job(tmp_path / "out", wave={"free_surface": "topography"})
    job["survey"]["topography"] = tmp_path / "ground.txt"
    with pytest.raises(InputError, match="would bury the stations"):
        hpcseis.run(job | {"wave": {"free_surface": True}}, quiet=True)
    job["survey"]["sources"] |= {"z": 8, "kind": "pressure"}
    traces, survey = hpcseis.read_traces(
        hpcseis.run(job, quiet=True).folder / "data.su", component="vertical"
    )
    ground = np.interp(X.values, [0, 300, 600], [10, 60, 20])
    np.testing.assert_allclose(survey.receiver_z[:31], ground[::2], atol=1e-3)
    assert (survey.headers["sdepth"] == 8).all()
    survey = hpcseis.read_traces(tmp_path / "out/data.su", component=["vertical"])[1]
    others = {name: MEDIUM[name] for name in ("shear_velocity", "density", "q")}
    waves = WaveOperator(
        VELOCITY, survey, Ricker(12), free_surface="topography", spacing=None, **others
    )
    assert misfit(waves.forward(), traces) < 0.03


@pytest.mark.parametrize("change", [{"grid": {"z": {"n": 81, "step": 5}}}, {"smooth": 40}])
def test_a_hard_sea_floor_can_be_resampled_and_smoothed(tmp_path, change):
    is_wet = Z.values < 105 + 0 * VELOCITY.values
    velocity = {
        "file": Field(np.where(is_wet, 1500, 3400.0), (X, Z)),
        "smooth": change.get("smooth"),
    }
    job = model_job(tmp_path, velocity=velocity, shear_velocity=Field(1900.0 * ~is_wet, (X, Z)))
    result = hpcseis.run(job | {"grid": change.get("grid", {}), "model": {"shots": 1}}, quiet=True)
    shear = result["shear_velocity"]
    assert shear.at(300, 100) == 0 and shear.at(300, 110) > 1100 and shear.at(300, 300) == 1900


def test_process_keeps_the_components_and_unnamed_ones_get_a_warning(shots, tmp_path):
    job = {"data": {"file": shots.folder / "data.su", "component": "inline"}, "report": False}
    hpcseis.run(
        job | {"task": "process", "process": {"flow": ["gain"]}, "output": tmp_path / "a"},
        quiet=True,
    )
    traces, survey = hpcseis.read_traces(tmp_path / "a/data.su", component="all")
    assert (survey.component, survey.source_component) == ("inline", "vertical")
    plain = Survey(survey.source_x, survey.receiver_x, survey.time)
    job = {"task": "rtm", "data": (traces, plain), "output": tmp_path / "b", "report": False}
    warnings = hpcseis.run(job | MEDIUM | {"wavelet": {"ricker": 12}}, quiet=True).summary[
        "warnings"
    ]
    assert sum("in a solid: set data." in one for one in warnings) == 2


def with_value(name, value):
    values = np.full(VELOCITY.shape, {"shear_velocity": 1200.0, "q": 50.0}[name])
    values[12, 7] = value
    return {name: Field(values, (X, Z))}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (with_value("shear_velocity", 2100), "x = 120 m, z = 70 m.* over 0.87 of .*not swapped"),
        (with_value("shear_velocity", -5), "-5 at x = 120 m, z = 70 m"),
        (with_value("q", 1.5), "q is 1.5 at x = 120 m, z = 70 m.* not 1 / Q"),
        ({"shear_q": 0.02}, "shear_q is 0.02, but must be finite and at least 2"),
        ({"shear_velocity": 1.3}, "looks like km/s: give it in m/s, or set its units"),
        ({"shear_velocity": VELOCITY / 1800}, "at x = 0 m, z = 0 m, which looks like km/s"),
        ({"shear_velocity": {"top": 1.3, "gradient": 0.3}}, "is 1.3 at .* looks like km/s"),
        ({"q": 1000, "shear_q": 2}, "too far apart at x = "),
        ({"shear_q": 30, "q": None}, "shear_q needs shear_velocity and q"),
        ({"anisotropy": {"epsilon": 0.1}}, "no wave equation takes"),
        ({"wave": {"scheme": "rem"}}, "need wave.scheme staggered"),
        ({"wave": {"order": 18}}, "at most 16"),
        ({"wave": {"free_surface": "hills"}}, "give true, false or topography"),
        ({"model": {"earth": "land"}}, "leave out `velocity`"),
    ],
)
def test_a_medium_that_no_rock_has_is_refused_with_place_and_remedy(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        hpcseis.run(model_job(tmp_path, **keys), quiet=True)


def test_km_per_second_are_taken_if_they_are_named(tmp_path):
    job = model_job(tmp_path, shear_velocity={"top": 1.3, "units": "km/s"}, model={"shots": 1})
    assert hpcseis.run(job, quiet=True)["shear_velocity"].values.max() == pytest.approx(1300)


AIR = np.broadcast_to(Z.values < 45, VELOCITY.shape)


@pytest.mark.parametrize(
    ("z", "keys", "message"),
    [
        (
            [0, -3, 0],
            {"free_surface": True},
            "x = 210, z = -3 m is in the air, 3 m above.* elevation",
        ),
        (
            [60, 20, 60],
            {"free_surface": "topography"},
            "rise at 7. degrees to x = 210, z = 20 m.* air",
        ),
        (
            [60, 40, 60],
            {"free_surface": "topography", "ground": 60 + 0 * X.values},
            "air, 20 m above",
        ),
        ([50, 30, 50], {"air": True}, "geophone at x = 210, z = 30 m is in the air.* lower it"),
        ([390, 390, 390], {"free_surface": "topography"}, "continue grid.z down to"),
        ([60, 60, 60], {"ground": 0 * X.values}, "set free_surface='topography'"),
    ],
)
def test_a_geophone_in_the_air_is_refused(z, keys, message):
    air = AIR & keys.get("air", False)
    keys = {name: value for name, value in keys.items() if name != "air"}
    survey = Survey(100, [200, 210, 220], TIME, 395, z, component="vertical")
    velocity = Field(np.where(air, 340, VELOCITY.values), (X, Z))
    with pytest.raises(InputError, match=message):
        WaveOperator(velocity, survey, Ricker(12), shear_velocity=1200.0 * ~air, **keys)


def test_sh_waves_do_not_mix_with_the_others_on_a_line():
    survey = Survey(100, [200], TIME, component="crossline", source_component="vertical")
    with pytest.raises(InputError, match="all crossline, or none"):
        WaveOperator(VELOCITY, survey, Ricker(12), shear_velocity=1200)


def test_what_lies_above_the_ground_is_never_used():
    survey = Survey(
        100, [200, 300], TIME, 50, [50, 70], component="inline", source_component="vertical"
    )
    keys = {"free_surface": "topography", "ground": 50 + np.maximum(X.values - 200, 0) / 5}
    traces = [
        WaveOperator(Field(np.where(air, 340, VELOCITY.values), (X, Z)), survey, Ricker(12),
                     shear_velocity=1200.0 * ~air, **keys).forward()
        for air in (AIR, ~AIR & AIR)
    ]  # fmt: skip
    np.testing.assert_array_equal(*traces)


def test_the_grid_follows_the_slowest_wave():
    survey = Survey(100, [200], TIME, 20, 20, component="vertical")
    steps = []
    for keys in ({}, {"shear_velocity": 600}, {"shear_velocity": 600, "free_surface": True}):
        waves = WaveOperator(VELOCITY, survey, Ricker(12), spacing=None, **keys)
        steps.append([axis.step for axis in waves._engine.computed.axes])
    np.testing.assert_allclose(
        steps, [[10, 10], [600 / 36 / 3] * 2, [540 / 36 / 3, 540 / 36 / 5.5]], rtol=0.02
    )


@pytest.mark.parametrize("kind", EARTHS)
def test_every_random_earth_can_be_modelled_and_is_the_same_for_a_seed(kind):
    earths = [random_earth(kind, seed) for seed in (0, 0, 1, 2, 3)]
    first, again, other = (one.model.velocity.values for one in earths[:3])
    assert (first == again).all() and misfit(other, first) > 0.02
    for earth in earths[1:]:
        surface = "topography" if earth.model.ground else True
        settings = WaveSettings(free_surface=surface, spacing="model")
        Engine(earth.model, earth.geophones(earth.survey), earth.wavelet, settings)
        assert earth.wavelet.span[0] == pytest.approx(0, abs=1e-9)
        assert earth.wavelet.highest < 0.6 / earth.survey.time.step


def test_a_random_earth_gives_its_truth_and_true_ground_roll(tmp_path):
    job = {"task": "model", "output": tmp_path, "model": {"earth": "hammer", "seed": 1, "shots": 1}}
    result = hpcseis.run(job | {"report": False}, quiet=True)
    traces, survey = hpcseis.read_traces(tmp_path / "data.su")
    assert {"shear_velocity", "density", "q", "shear_q", "ground", "bedrock"} <= set(result)
    ground = result["ground"].resampled(Axis("x", 48, 2, 17)).values
    np.testing.assert_allclose(survey.receiver_z, ground, atol=0.01)
    near = (np.abs(survey.offset) > 8) & (np.abs(survey.offset) < 25)
    peaks = survey.time.values[np.abs(traces[near]).argmax(axis=1)]
    speed = 1 / np.polyfit(np.abs(survey.offset[near]), peaks, 1)[0]
    soil = result["shear_velocity"].at(survey.source_x[0], ground.mean() + 1.5)
    assert 0.7 * soil < speed < 1.05 * soil
    assert np.abs(traces[near, :10]).max() < 0.01 * np.abs(traces[near]).max()


def test_torch_gives_the_gradient_by_every_parameter():
    torch = pytest.importorskip("torch")
    from hpcseis.torch import model_waves

    survey = Survey(
        100, [200, 450], TIME, component=["vertical", "inline"], source_component="inline"
    )
    given = {"shear_velocity": 1200, "density": 2000, "q": 40}
    waves = WaveOperator(VELOCITY, survey, Ricker(12), **given)
    tensors = {
        name: torch.full(VELOCITY.shape, float(one), requires_grad=True)
        for name, one in given.items()
    }
    (1e20 * model_waves(waves, VELOCITY, **tensors).double().square().sum() / 2).backward()
    wanted = waves.misfit_gradient(np.zeros((2, TIME.n)), parameters=list(given))[1]
    for name, tensor in tensors.items():
        assert misfit(tensor.grad.numpy() / 1e20, wanted[name].values) < 1e-4, name
