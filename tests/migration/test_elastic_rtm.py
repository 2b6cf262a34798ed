"""PP and PS images, and compensation for Q."""

import numpy as np
import pytest

import hpcseis
from hpcseis import Axis, Field, InputError, Ricker, Survey, WaveOperator

X, Z, WAVELET = Axis("x", 161, 10), Axis("z", 96, 10), Ricker(12)
SMOOTH = Field(np.full((X.n, Z.n), 2500.0), (X, Z))


def reflections(survey, below, background, changes, **settings):
    """The traces that a step in some parameters adds to those of a uniform medium."""
    plain = WaveOperator(SMOOTH, survey, WAVELET, max_velocity=2800, **background, **settings)
    given = {"velocity": 2500} | background
    stepped = {name: given[name] * (1 + change * below) for name, change in changes.items()}
    return plain.with_parameters(**stepped).forward() - plain.forward()


def geophones(source="pressure", depth=lambda x: 0 * x):
    x = np.tile(X.values[::2], 2)
    names = np.repeat(["inline", "vertical"], len(x) // 2)
    stations = {"component": names, "source_component": source}
    return Survey(800, x, Axis("t", 300, 0.004), depth(800) + 20, depth(x), **stations)


@pytest.mark.parametrize("dip", [0, 0.15])
def test_the_ps_image_has_one_polarity_across_the_shot(dip):
    depth = 505 + dip * (X.values[:, None] - 800)
    survey, medium = geophones(), {"shear_velocity": 1350, "density": 2100}
    below = np.clip((Z.values - depth) / Z.step + 0.5, 0, 1)
    traces = reflections(survey, below, medium, {"velocity": 0.06, "shear_velocity": 0.1})
    result = hpcseis.migrate_rtm(
        traces, survey, SMOOTH, WAVELET, conditions=["pp", "ps"], direct_wave="keep", **medium
    )
    for name, columns in (("pp", [55, 65, 75, 85, 95]), ("ps", [45, 52, 60, 95, 100, 106])):
        image = result[f"images/{name}"].values[columns, 25:]
        rows = np.abs(image).argmax(axis=1)
        assert (image[range(len(rows)), rows] > 0).all(), name
        np.testing.assert_allclose(Z.values[25 + rows], depth[columns, 0], atol=12)


@pytest.mark.long
def test_the_pp_image_of_geophones_has_the_amplitude_of_the_acoustic_one():
    below, survey = Z.values > 500 + 0 * SMOOTH.values, geophones()
    medium, plain = (
        {"shear_velocity": 1350, "density": 2100},
        Survey(800, X.values[::2], survey.time, 20),
    )
    peaks = [
        hpcseis.migrate_rtm(
            reflections(one, below, keys, {"velocity": 0.06}), one, SMOOTH, WAVELET,
            direct_wave="keep", **keys,
        )["image"].values[75:86, 40:].max()
        for one, keys in ((survey, medium), (plain, {}))
    ]  # fmt: skip
    assert peaks[0] == pytest.approx(peaks[1], rel=0.1)


def test_a_reflector_under_hills_is_imaged_at_its_depth():
    survey = geophones("vertical", lambda x: 50 + 40 * np.sin(x / 170))
    medium, below = {"shear_velocity": 1350, "density": 2100}, Z.values > 500 + 0 * SMOOTH.values
    keys = {"free_surface": "topography"}
    traces = reflections(survey, below, medium, {"velocity": 0.06}, **keys)
    image = hpcseis.migrate_rtm(
        traces, survey, SMOOTH, WAVELET, direct_wave="keep", **medium, **keys
    )["image"]
    np.testing.assert_allclose(Z.values[35 + image.values[65:96, 35:].argmax(axis=1)], 505, atol=11)
    assert not image.values[25:30, :7].any()


@pytest.mark.parametrize("elastic", [{}, {"shear_velocity": 1350}], ids=["acoustic", "elastic"])
def test_compensation_restores_a_deep_reflector_under_a_lossy_pocket(elastic):
    pocket = np.exp(-(((X.values[:, None] - 950) / 250) ** 2) - ((Z.values - 300) / 120) ** 2)
    q, below = 1 / (1 / 30 + pocket / 25), Z.values > 700 + 0 * pocket
    survey = geophones() if elastic else Survey(800, X.values[::2], Axis("t", 300, 0.004), 20)
    conditions = ["true_amplitude", "ps"][: 1 + bool(elastic)]
    changes = {"velocity": 0.05} | dict.fromkeys(elastic, 0.08)

    def images(of_data, **of_migration):
        traces = reflections(survey, below, elastic | of_data, changes)
        result = hpcseis.migrate_rtm(
            traces, survey, SMOOTH, WAVELET, conditions=conditions, direct_wave="keep", **elastic,
            **of_migration,
        )  # fmt: skip
        parts = (np.s_[62:99:6, 60:], np.s_[[45, 50, 110, 115], 60:])
        return [
            result[f"images/{n}"].values[part] for n, part in zip(conditions, parts, strict=False)
        ]

    for lossless, lost, restored in zip(
        images({}), images({"q": q}), images({"q": q}, q=q), strict=True
    ):
        peaks = lossless.max(axis=1)
        assert (lost.max(axis=1) < 0.6 * peaks).all()
        np.testing.assert_allclose(restored.max(axis=1), peaks, rtol=0.15)
        assert np.corrcoef(restored.ravel(), lossless.ravel())[0, 1] > 0.97


def test_the_sh_image_has_the_amplitude_of_an_acoustic_one_at_its_velocity():
    below, time = Z.values > 400 + 0 * SMOOTH.values, Axis("t", 300, 0.004)
    stations = {"component": "crossline", "source_component": "crossline"}
    survey, medium = Survey(800, X.values[::2], time, 20, **stations), {"shear_velocity": 1400}
    traces = reflections(survey, below, medium, {"shear_velocity": 0.1})
    image = hpcseis.migrate_rtm(traces, survey, SMOOTH, WAVELET, direct_wave="keep", **medium)[
        "image"
    ]
    assert image.values[80, 30:].max() == pytest.approx(0.1 / 2.1, rel=0.25)


@pytest.mark.parametrize("free_surface", [False, True])
def test_hydrophones_give_the_acoustic_image_on_a_staggered_grid(free_surface):
    survey, keys = (
        Survey(800, X.values[::2], Axis("t", 200, 0.004), 20, 20),
        {"free_surface": free_surface},
    )
    traces = reflections(survey, Z.values > 500 + 0 * SMOOTH.values, {}, {"velocity": 0.06}, **keys)
    plain, staggered = (
        hpcseis.migrate_rtm(
            traces, survey, SMOOTH, WAVELET, direct_wave="keep", scheme=scheme, **keys
        )["image"].values[:, 20:]
        for scheme in ("fd", "staggered")
    )
    assert np.linalg.norm(staggered - plain) < 0.03 * np.linalg.norm(plain)


def test_converted_waves_need_an_elastic_medium():
    survey = Survey(800, X.values, Axis("t", 50, 0.004))
    with pytest.raises(InputError, match="ps needs P and S waves: give shear_velocity"):
        hpcseis.migrate_rtm(np.ones((X.n, 50)), survey, SMOOTH, WAVELET, conditions="ps")
