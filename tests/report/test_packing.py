"""What a page holds of a view's samples."""

import base64
import json
import re
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.image import imread

from hpcseis import Axis, Field, read_traces, write_su
from hpcseis.cli.main import main
from hpcseis.core.lazy_field import LazyField
from hpcseis.report.packing import pack_views
from hpcseis.report.page import Head, Part, render_page
from hpcseis.report.panels import cuts_of, gather_panels
from hpcseis.report.views import View


def decoded(packed):
    """(panel, across, down) values, by the formula in the docstring of packing.py."""
    centre, knee, rate, middle = packed["coding"].values()
    content = zlib.decompress(base64.b64decode(packed["codes"]))
    codes = np.frombuffer(content, "u1" if middle == 128 else "<u2").astype(float)
    values = np.where(codes > 0, centre + knee * np.sinh(rate * (codes - middle)), np.nan)
    return values.reshape(-1, packed["down"]["n"], packed["across"]["n"]).transpose(0, 2, 1)


def packed_section(values, kind, most_bytes=1e9):
    field = Field(values, (Axis("x", len(values), 10), Axis("t", values.shape[1], 0.5)))
    (view,) = pack_views([View(kind, {"": cuts_of(field)}, None)], most_bytes)
    return view["layers"][0]["cuts"]["section"]


def views_in(path):
    return json.loads(re.search(r'<script id="views"[^>]*>(.*?)</script>', path.read_text())[1])


@given(st.integers(0, 99), st.floats(-30, 30))
def test_samples_come_back_at_any_scale_and_gaps_stay_gaps(seed, exponent):
    values = np.random.default_rng(seed).normal(size=(20, 50)) * 10**exponent
    values[3, 4:6] = np.nan, np.inf
    expected, size = np.where(np.isinf(values), np.nan, values), 10**exponent
    for kind, relative, absolute in (
        ("image", 0.025, 3e-3),
        ("shots", 3e-3, 1e-6),
        ("model", 0, 2e-3),
    ):
        found = decoded(packed_section(values, kind))[0]
        np.testing.assert_allclose(found, expected, relative, absolute * size)


@pytest.mark.parametrize("value", [0, 2000, np.nan])
@pytest.mark.parametrize("kind", ["image", "model"])
def test_a_uniform_field_comes_back(kind, value):
    np.testing.assert_allclose(decoded(packed_section(np.full((1, 3), value * 1.0), kind)), value)


@given(st.integers(1, 300), st.integers(1, 300), st.floats(20, 1e4))
def test_thinned_samples_stay_in_their_places(columns, rows, most_bytes):
    x, t = np.ix_(10.0 * np.arange(columns), 0.5 * np.arange(rows))
    packed = packed_section(x + 20 * t, "model", most_bytes)
    across, down = (packed[key] for key in ("across", "down"))
    x, t = np.ix_(*(a["origin"] + a["step"] * np.arange(a["n"]) for a in (across, down)))
    np.testing.assert_allclose(decoded(packed)[0], x + 20 * t, atol=1)
    assert 2 * across["n"] * down["n"] <= most_bytes


@pytest.mark.long
def test_the_page_of_a_huge_job_stays_under_20_mb():
    def noise(*axes):
        def part(runs):
            shape = [axis[run].n for axis, run in zip(axes, runs, strict=False)]
            shape += [axis.n for axis in axes[2:]]
            return np.random.default_rng(0).random(shape, np.float32) - 0.5

        return LazyField(axes, "1", part)

    x, y, z = Axis("x", 700, 10), Axis("y", 300, 10), Axis("z", 400, 5)
    still = Figure(figsize=(11, 6))
    still.figimage(np.random.default_rng(0).random((600, 1100, 3)))
    gathers = {"": gather_panels(noise(x, y, Axis("offset", 60, 50), z))}
    parts = [Part("", figure=View("image", {"": cuts_of(noise(x, y, z))}, still, gathers=gathers))]
    section = Field(np.random.default_rng(0).normal(size=(700, 400)), (x, z))
    parts += [Part("", figure=View("shots", {"": cuts_of(section)}, still)) for _ in range(7)]
    page = render_page(
        Head("", warnings=["w" * 500] * 9999), [*parts, Part("", listing="&" * 10**7)]
    )
    assert 12e6 < len(page.encode()) < 20e6


def test_plot_gives_shots_a_gain_and_a_panel_to_a_few_records(line, tmp_path):
    traces, survey = read_traces(line)
    noise = np.random.default_rng(0).normal(size=traces.shape)
    write_su(tmp_path / "raw.su", noise * np.exp(-8 * survey.time.values), survey)
    contrast = []
    for flags in ([], ["--no-gain"]):
        assert main(["plot", str(tmp_path / "raw.su"), *flags]) == 0
        contrast.append(imread(tmp_path / "raw.su.png")[500:600, 300:1000, 0].std())
    assert contrast[0] > 0.08 and contrast[1] < 0.01
    assert main(["plot", str(line), "-o", str(tmp_path / "a.html")]) == 0
    (view,) = views_in(tmp_path / "a.html")
    panels = view["layers"][0]["cuts"]["section"]
    assert view["gain"] == "agc" and panels["titles"][1] == "traces 145 to 288"
    np.testing.assert_allclose(decoded(panels)[1], traces[144:288], 5e-3, 1e-6 * traces.max())


def section_in(path):
    assert main(["plot", str(path), "-o", f"{path}.html"]) == 0
    (view,) = views_in(path.with_name(f"{path.name}.html"))
    return view, view["layers"][0]["cuts"]["section"]


def test_plot_keeps_the_times_of_delayed_traces(line, tmp_path):
    traces, _ = read_traces(line)
    words = np.fromfile(line, "<i2").reshape(len(traces), -1)
    words[144:, 54] += 200  # delrt
    words.tofile(tmp_path / "late.su")
    shown = decoded(section_in(tmp_path / "late.su")[1])[1]
    assert np.isnan(shown[:, :50]).all()
    np.testing.assert_allclose(shown[:, 50:], traces[144:288, :-50], 5e-3, 1e-6 * traces.max())


def test_plot_draws_all_of_a_stack_and_a_model_with_gaps(line, tmp_path):
    words = np.fromfile(line, "<i4").reshape(len(read_traces(line)[0]), -1)
    words[:, 5], words[:, [9, 18, 20]] = np.arange(len(words)), 0  # cdp; offset, sx and gx
    words.tofile(tmp_path / "stack.su")
    view, section = section_in(tmp_path / "stack.su")
    assert (view["gain"], section["across"]["n"]) == ("none", len(words))
    np.save(tmp_path / "v.npy", model := np.array([[1500, np.nan], [2000, 2500]]))
    view, section = section_in(tmp_path / "v.npy")
    assert view["kind"] == "model"
    np.testing.assert_allclose(decoded(section)[0], model, atol=0.5)
