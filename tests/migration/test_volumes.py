"""Migration and modelling in 3-D, against mirror images, closed-form times and a plain sum."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from areas import (
    FREQUENCY,
    ends,
    level,
    linear_time,
    lines,
    mirrored,
    orthogonal,
    points,
    streamers,
    survey_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from support import misfit, ricker

import hpcseis
from hpcseis import Axis, Field, Ricker, Survey
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.medium.in_time.image_rays import image_rays, to_depth
from hpcseis.migration.kirchhoff.depth.volume_table_plan import VolumeTablePlan
from hpcseis.migration.kirchhoff.modelling.planes import (
    LinearVolume,
    PlaneModelling,
    TabulatedVolume,
)
from hpcseis.migration.kirchhoff.modelling.reflectors import Reflector
from hpcseis.migration.kirchhoff.offset_vectors import classify_offset_vectors
from hpcseis.parallel.context import Context
from hpcseis.rays.linear import LinearRays

SURVEY = orthogonal(1200, 40, 160, time=Axis("t", 181, 0.004))
SURVEY = SURVEY[
    np.maximum(*(abs(f(np.subtract(*ends(SURVEY)))) for f in (np.real, np.imag))) <= 480
]
X, Y, Z = Axis("x", 9, 40, 440), Axis("y", 9, 40, 440), Axis("z", 121, 5)


def migrated(traces, survey, down, x=X, y=Y, **keys):
    migrate = hpcseis.migrate_time if down.name == "t" else hpcseis.migrate_depth
    return migrate(traces, survey, level(2000, x, y, down), **keys)


def in_seconds(down):
    return down.values if down.name == "t" else down.values / 1000


@pytest.mark.parametrize("down", [SURVEY.time, Z], ids=["time", "depth"])
def test_a_flat_reflector_images_at_its_coefficient_with_no_footprint(down):
    image, gathers = migrated(mirrored(SURVEY, 2000, 440), SURVEY, down)
    peak = np.abs(in_seconds(down) - 0.44).argmin()
    assert np.abs(image.values[..., peak] / 0.1 - 1).max() < 0.1
    # Offsets stretch the wavelet, but leave it symmetric.
    near = image.values.mean(axis=(0, 1))[peak - 12 : peak + 13]
    assert misfit(near, near[::-1]) < 0.15
    assert [axis.name for axis in gathers.axes] == ["x", "y", "offset", down.name]
    assert np.median(gathers.values[:, :, :2, peak]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("down", [SURVEY.time, Z], ids=["time", "depth"])
def test_a_plane_that_dips_both_ways_lies_where_it_is(down):
    survey = replace(SURVEY, source_z=12, receiver_z=3 * np.sin(SURVEY.receiver_y / 300))
    image = migrated(
        mirrored(survey, 2000, 380, (0.2, -0.12)),
        survey,
        down,
        **({"time_zero": 0} if down.name == "t" else {}),
    )[0]
    expected = 380 + np.add.outer(0.2 * X.values, -0.12 * Y.values)
    assert np.abs(1000 * in_seconds(down)[image.values.argmax(axis=2)] - expected).max() < 5
    assert np.median(image.values.max(axis=2)) == pytest.approx(0.1, rel=0.12)


@pytest.mark.parametrize(
    "down", [Axis("t", 81, 0.004, 0.2), Axis("z", 81, 4, 200)], ids=["time", "depth"]
)
def test_the_kernels_equal_a_plain_sum(down):
    """A stack has one tile, with the weight 8 cos / v and the derivative filter."""
    places = lines(*[10.0 * np.arange(20)] * 2).ravel()
    survey = Survey(
        places.real,
        places.real,
        Axis("t", 400, 0.002),
        source_y=places.imag,
        receiver_y=places.imag,
    )
    times = np.random.default_rng(0).uniform(0.25, 0.5, (len(survey), 1))
    x, y = Axis("x", 2, 17, 80), Axis("y", 3, 9, 90)
    traces = ricker(survey.time.values - times, FREQUENCY)
    image = migrated(traces, survey, down, x, y, antialias=0, max_angle=90)[0]
    distance = np.abs(LateralGrid(x, y).places[:, None, None] - places[:, None])
    late = np.hypot(in_seconds(down), distance / 1000) - times
    cosine = in_seconds(down) / (late + times)
    slope = (ricker(late + 1e-5, FREQUENCY) - ricker(late - 1e-5, FREQUENCY)) / 2e-5
    assert (
        misfit(image.values.reshape(6, -1), -8 / 2000 * 100 * (cosine * slope).sum(axis=1)) < 0.01
    )


def test_anti_aliasing_follows_the_bins_along_each_axis():
    """Bins that are wide along y alias a steep flank there, and not along x."""
    places = lines(10.0 * np.arange(81), 50.0 * np.arange(17)).ravel()
    survey = Survey(
        places.real,
        places.real,
        Axis("t", 200, 0.004),
        source_y=places.imag,
        receiver_y=places.imag,
    )
    traces, x, y = mirrored(survey, 2000, 600), Axis("x", 1, 10, 400), Axis("y", 2, 25, 400)
    noise = [
        np.abs(
            migrated(traces, survey, survey.time, x, y, antialias=on)[0].values[..., 60:125]
        ).max()
        for on in (0, 1)
    ]
    assert noise[1] < 0.5 * noise[0]


@pytest.mark.parametrize(
    ("survey", "sizes"),
    [(SURVEY, "320 by 320"), (streamers(), "100 by ")],
    ids=["orthogonal", "streamers"],
)
def test_tiles_cover_the_area_once(survey, sizes, caplog):
    with caplog.at_level(logging.INFO):
        classes = classify_offset_vectors(survey)
    assert sizes in caplog.text and "thinly" not in caplog.text
    assert np.median(classes.cell) == pytest.approx(np.median(classes.gap.real * classes.gap.imag))
    assert np.quantile(classes.cell, [0.1, 0.9]) == pytest.approx(np.median(classes.cell), rel=0.05)


def test_gaps_and_stations_off_their_pegs_leave_the_amplitude():
    random = np.random.default_rng(0)
    stations, station = np.unique(ends(SURVEY), return_inverse=True)
    sources, receivers = (stations + random.normal(0, 3, (len(stations), 2)).view(complex)[:, 0])[
        station
    ]
    is_live = (random.random(len(stations)) > 0.1)[station].all(axis=0)
    survey = Survey(
        sources.real, receivers.real, SURVEY.time, source_y=sources.imag, receiver_y=receivers.imag
    )[is_live]
    image = migrated(mirrored(survey, 2000, 440), survey, survey.time)[0]
    assert np.abs(image.values[..., 110] / 0.1 - 1).max() < 0.12


def test_two_lines_are_no_volume(caplog):
    along = np.append(25.0 * np.arange(60), 1500 + 25j * np.arange(60))
    survey = survey_of(along[::3], along)
    classify_offset_vectors(survey[survey.offset < 200])
    assert "too thinly" in caplog.text


@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.integers(0, 2000)] * 4), min_size=1, max_size=40))
def test_any_geometry_is_binned_and_migrated(stations):
    sx, sy, gx, gy = np.transpose(stations)
    survey = Survey(sx, gx, Axis("t", 50, 0.04), source_y=sy, receiver_y=gy)
    classes = classify_offset_vectors(survey)
    assert classes.cell.min() > 0 and classes.index.max() == classes.axis.n - 1
    traces = np.random.default_rng(0).normal(size=(len(survey), 50))
    image = migrated(traces, survey, survey.time, Axis("x", 3, 700), Axis("y", 2, 900))[0]
    assert np.isfinite(image.values).all()


def tabulated_error(velocity, true_times, z):
    grid = LateralGrid(Axis("x", 13, 100), Axis("y", 13, 100))
    plan = VolumeTablePlan.of(velocity, SURVEY, grid, z, 25, 2000)
    tables, random = plan.tables(Context())[0], np.random.default_rng(0)
    stations = np.c_[random.uniform(100, 1100, (30, 2)), np.zeros(30)]
    targets = random.uniform([0, 0, 0.3 * z.last], [1200, 1200, z.last], (30, 40, 3))
    is_steep = np.linalg.norm((targets - stations[:, None])[..., :2], axis=2) < targets[..., 2]
    found = tables.times(
        tables.stations(stations @ [1, 1j, 0], stations[:, 2]),
        targets @ [1, 1j, 0],
        targets[..., 2].copy(),
    )
    return np.abs(found - true_times(stations[:, None], targets))[is_steep].max()


def test_tables_hold_the_times_of_a_tilted_gradient():
    axes, gradient = (
        (Axis("x", 25, 100, -600), Axis("y", 25, 100, -600), Axis("z", 121, 10)),
        np.array([0.15, -0.2, 0.7]),
    )
    velocity = Field(
        1900 + np.stack(np.meshgrid(*(a.values for a in axes), indexing="ij"), -1) @ gradient, axes
    )
    assert (
        tabulated_error(velocity, lambda a, b: linear_time(1900, gradient, a, b), Axis("z", 201, 5))
        < 8e-4
    )


def test_tables_hold_the_times_through_an_interface():
    z = Axis("z", 201, 5)
    velocity = Field(
        np.where(z.values < 200, 1600.0, 2600)[None, None], (Axis("x", 1, 1), Axis("y", 1, 1), z)
    )

    def by_fermat(start, end):
        reach, share = (
            np.linalg.norm((end - start)[..., :2], axis=2)[..., None],
            np.linspace(0, 1, 2001),
        )
        return np.min(
            np.hypot(share * reach, 197.5) / 1600
            + np.hypot((1 - share) * reach, end[..., 2:] - 197.5) / 2600,
            axis=2,
        )

    assert tabulated_error(velocity, by_fermat, z) < 1.2e-3


def test_a_diffractor_focuses_in_a_tilted_gradient():
    gradient, point = np.array([0.25, -0.2, 0.6]), np.array([600, 560, 450.0])
    axes = Axis("x", 13, 100), Axis("y", 13, 100), Z
    velocity = Field(
        1900 + np.stack(np.meshgrid(*(a.values for a in axes), indexing="ij"), -1) @ gradient, axes
    )
    survey = SURVEY[::3]
    time = sum(linear_time(1900, gradient, end, point) for end in points(survey))
    traces = np.gradient(ricker(survey.time.values - time[:, None], 25), axis=1)
    grid = Axis("x", 11, 10, 550), Axis("y", 11, 10, 510)
    image = hpcseis.migrate_depth(traces, survey, velocity, grid=grid)[0]
    assert np.unravel_index(image.values.argmax(), image.shape) == (5, 5, 90)


def test_modelled_planes_are_those_of_mirror_images():
    shot, corners = orthogonal(source_z=10)[:96], [(0, 0, 400), (1000, 0, 600), (0, 1000, 280)]
    modelling = PlaneModelling(
        LinearVolume(LinearRays(2000, 0)), [Reflector(corners, 0.1)], Ricker(FREQUENCY)
    )
    assert misfit(modelling.shot(shot), mirrored(shot, 2000, 400, (0.2, -0.12))) < 0.005


def test_modelling_by_tables_agrees_with_exact_rays():
    survey, z = orthogonal(), Axis("z", 101, 10)
    reflectors = [Reflector([(0, 500), (1000, 650)], 0.1), Reflector([(400, 300, 350)], 1)]
    velocity = Field((1800 + 0.8 * z.values)[None, None], (Axis("x", 1, 1), Axis("y", 1, 1), z))
    found, expected = (
        PlaneModelling(rays, reflectors, Ricker(FREQUENCY)).shot(survey[survey.shots[7]])
        for rays in (
            TabulatedVolume.of(velocity, survey, 700, FREQUENCY),
            LinearVolume(LinearRays(1800, 0.8)),
        )
    )
    assert misfit(found, expected) < 0.04


def test_a_tilted_gradient_comes_back_from_its_image_rays():
    """Image rays are arcs of circles, along which v = v0 / (cosh - cos sinh)(g t / 2)."""
    gradient, grid = (
        np.array([0.2, -0.15, 0.6]),
        LateralGrid(Axis("x", 31, 100), Axis("y", 29, 100)),
    )
    size, top = np.linalg.norm(gradient), 2000 + (grid.places * (0.2 + 0.15j)).real
    turn = size * Axis("t", 151, 0.008).values / 2
    interval = grid.field(
        top[:, None] / (np.cosh(turn) - 0.6 / size * np.sinh(turn)), Axis("t", 151, 0.008)
    )
    rays = np.stack(image_rays(interval), axis=-1)[8:-8, 8:-8]
    assert np.abs((2000 + rays @ gradient) / interval.values[8:-8, 8:-8] - 1).max() < 2e-3
    inner, z = grid[slice(10, 20), slice(10, 20)], Axis("z", 25, 50)
    expected = 2000 + np.add.outer((inner.places * (0.2 + 0.15j)).real, 0.6 * z.values)
    np.testing.assert_allclose(
        inner.flattened(to_depth(interval, inner, z).values), expected, rtol=2e-3
    )
