"""The grid of computation and the stencil, which both follow the band."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import direct_wave, misfit, plane_reflection

import hpcseis
from hpcseis import Axis, Field, Ricker, Survey, WaveOperator
from hpcseis.medium.model import Model
from hpcseis.wave.computation_grid import Regridding, computation_axes
from hpcseis.wave.kernels.stencil_weights import (
    fitted_weights,
    numerical_wavenumber,
    taylor_weights,
    velocity_error,
)


def layered(step, lower=2400.0):
    x, z = Axis.covering("x", 0, 1200, step), Axis.covering("z", 0, 800, step)
    return Field(np.tile(np.where(z.values < 400, 2000, lower), (x.n, 1)), (x, z), "m/s")


@pytest.mark.parametrize(
    ("step", "lower", "chosen"), [(4, 2400, 16.7), (20, 2400, 20), (50, 2400, 27.9), (4, 6000, 4)]
)
def test_the_grid_follows_the_band_unless_a_contrast_would_ring(step, lower, chosen):
    x, z = computation_axes(Model(layered(step, lower)), 30, None)
    assert x.step == pytest.approx(chosen, rel=0.03) and (x.last, z.last) == pytest.approx(
        (1200, 800)
    )


def test_a_coarser_grid_keeps_a_reflection():
    survey = Survey(500, [540, 900], Axis("t", 100, 0.008), 20, 20)
    fine, coarse = (
        np.subtract(
            *(
                WaveOperator(layered(4, v), survey, Ricker(10), spacing=spacing).forward()
                for v in (2400, 2000)
            )
        )
        for spacing in ("model", None)
    )
    assert 1e-5 < misfit(coarse, fine) < 0.02


@pytest.mark.parametrize("step", [2.5, 100])
def test_a_job_is_right_on_any_grid_and_its_resolved_form_repeats_it(tmp_path, step):
    grid = {axis.name: {"n": axis.n, "step": step} for axis in layered(step).axes}
    stations = {"sources": {"x": {"n": 1, "step": 1, "origin": 110}, "z": 50}}
    stations["receivers"] = {"x": {"n": 3, "step": 300, "origin": 450}, "z": 50}
    job = {
        "task": "model",
        "output": tmp_path / "a",
        "velocity": 2000,
        "grid": grid,
        "report": False,
    }
    job |= {"wavelet": {"ricker": 10}, "survey": stations | {"t": {"n": 100, "step": 0.008}}}
    result = hpcseis.run(job, quiet=True)
    traces, survey = hpcseis.read_traces(tmp_path / "a/data.su")
    assert misfit(traces, direct_wave(survey.offset, 2000, survey.time, 10, "line")) < 0.015
    assert result["velocity"].axes[0].step == step and not result.summary["warnings"]
    (again := tmp_path / "again.yaml").write_text((tmp_path / "a/job.yaml").read_text())
    hpcseis.run(again, overwrite=True, quiet=True)
    np.testing.assert_array_equal(hpcseis.read_traces(tmp_path / "a/data.su")[0], traces)


def test_an_image_and_its_gathers_come_on_the_models_grid():
    survey = Survey(600, 20.0 * np.arange(61), Axis("t", 100, 0.008))
    traces, keys = plane_reflection(survey, 2000, 400, 0, 10, "line"), {"angle_gathers": True}
    fine, coarse = (
        hpcseis.migrate_rtm(traces, survey, layered(5, 2000), Ricker(10), spacing=spacing, **keys)
        for spacing in ("model", None)
    )
    assert misfit(coarse["image"][60:180, 50:110], fine["image"][60:180, 50:110]) < 0.02
    assert coarse["gathers"].axes == fine["gathers"].axes
    assert coarse["gathers"].values[20].sum(axis=0).argmax() == 80


@pytest.mark.parametrize("spacing", [14, 31])
def test_adjoints_and_gradients_stay_exact_on_another_grid(spacing):
    survey, random = Survey(500, [40, 900], Axis("t", 80, 0.008), 20, 20), np.random.default_rng(0)
    waves = WaveOperator(
        velocity := layered(20), survey, Ricker(7), spacing=spacing, dtype="float64",
        every_step=True, max_velocity=2700, order=8, aperture=100,
    )  # fmt: skip
    change, traces = random.normal(size=(61, 41)), random.normal(size=(2, 80))
    left, right = np.vdot(waves.born(change), traces), np.vdot(change, waves.born_adjoint(traces))
    assert left == pytest.approx(right, rel=1e-10)
    observed = waves.with_velocity(1.02 * velocity).forward()
    up, down = (
        waves.with_velocity(velocity + h * change).forward() - observed for h in (0.1, -0.1)
    )
    slope = np.vdot(waves.misfit_gradient(observed)[1], change)
    assert (np.sum(up**2) - np.sum(down**2)) / 0.4 == pytest.approx(slope, rel=1e-3)


@settings(max_examples=30)
@given(st.integers(2, 60), st.integers(2, 60))
def test_regridding_keeps_a_constant(own, computed):
    axes = [[Axis("x", n, 100 / (n - 1), 7)] for n in (own, computed)]
    regridding = Regridding.between(*axes)
    np.testing.assert_allclose(regridding.onto(np.ones(own)), 1)
    np.testing.assert_allclose(regridding.interpolated(np.ones(computed)), 1)


@given(st.sampled_from([4, 8, 12, 16]), st.floats(1, 3))
def test_fitted_weights_beat_taylors_and_stay_stable(order, top):
    fitted = fitted_weights(order, top)
    assert velocity_error(fitted, top) < max(velocity_error(taylor_weights(order), top) / 2, 1e-7)
    assert (np.diff(numerical_wavenumber(fitted, np.linspace(0, 3, 100))) > 0).all()


def test_fitted_weights_carry_a_wave_further():
    velocity = Field(np.full((400, 120), 2000.0), (Axis("x", 400, 20), Axis("z", 120, 20)))
    survey = Survey(100, [7700], Axis("t", 100, 0.008, 3.4), 1200, 1200)
    exact = direct_wave(7600, 2000, survey.time, 11, "line")
    fitted, taylors = (
        misfit(
            WaveOperator(velocity, survey, Ricker(11), order=12, fit_wavelength=n).forward(), exact
        )
        for n in (60, 0)
    )
    assert fitted < 0.002 and taylors > 5 * fitted
    assert misfit(WaveOperator(velocity, survey, Ricker(11)).forward(), exact) < 0.002


def test_a_thin_layer_at_the_top_keeps_the_models_depths():
    velocity = layered(4)
    velocity.values[:, 0] = 1500
    x, z = computation_axes(Model(velocity), 30, None)
    assert x.step > 10 and z.step == 4


def test_a_coarser_grid_keeps_a_shallow_reflector():
    x, z = Axis("x", 201, 2.5), Axis("z", 161, 2.5)
    above = Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    survey = Survey(250, 10.0 * np.arange(51), Axis("t", 100, 0.004), 5, 5)
    traces = 0.05 * plane_reflection(survey, 2000, 60, 0, 12, "line")
    fine, coarse = (
        hpcseis.migrate_rtm(traces, survey, above, Ricker(12), source="line", **keys)["image"]
        for keys in ({"spacing": "model"}, {})
    )
    assert coarse.values[100, 24] == pytest.approx(fine.values[100, 24], rel=0.15)


def test_fwi_does_not_fit_the_near_field_of_another_grid():
    x, z = Axis("x", 151, 4), Axis("z", 101, 4)
    true = Field(np.tile(1800 + z.values, (x.n, 1)), (x, z), "m/s")
    survey = Survey(200, 20.0 * np.arange(31), Axis("t", 100, 0.004), 10, 10)
    traces = WaveOperator(true, survey, Ricker(12)).forward()
    found = hpcseis.invert_waveforms(traces, survey, true, Ricker(12), stages=[{}], iterations=3)
    assert np.abs(found["velocity"].values - true.values).max() < 20


@pytest.mark.parametrize(
    "keys",
    [{"spacing": one} for one in (True, [], [8, -1], np.nan)]
    + [{"fit_wavelength": one} for one in (0.06, np.inf, np.nan)],
)
def test_lengths_that_cannot_be_meant_are_refused(keys):
    with pytest.raises(hpcseis.InputError, match=r"in metres|should be a finite number"):
        WaveOperator(layered(20), Survey(0, 90, Axis("t", 9, 0.004)), Ricker(10), **keys)


@pytest.mark.parametrize("row", [0, 1, 2, 4, 199])
def test_a_scatterer_at_the_edge_keeps_its_strength_on_a_coarser_grid(row):
    own, computed = Axis("z", 201, 4), Axis("z", 31, 800 / 30)
    found = Regridding.between([own], [computed]).onto(np.eye(own.n)[row], is_scatterer=True)
    assert found.sum() * computed.step == pytest.approx(own.step, rel=0.01)


def test_rapid_expansion_keeps_the_grids_shortest_waves_out_of_the_band(caplog):
    velocity = Field(np.full((81, 61), 4500.0), (Axis("x", 81, 10), Axis("z", 61, 10)))
    survey = Survey(100, [700], Axis("t", 100, 0.004), 300, 300)
    found = WaveOperator(velocity, survey, Ricker(15), scheme="rem").forward()
    assert misfit(found, direct_wave(600, 4500, survey.time, 15, "line")) < 0.01
    assert "alias" not in caplog.text
    WaveOperator(velocity, survey, Ricker(15), scheme="rem", step=0.004)
    assert "alias into the band" in caplog.text
