"""Reading 3-D surveys, and writing and reading cubes."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import segyio
from areas import ends, lines, orthogonal, streamers, survey_of
from hypothesis import given
from hypothesis import strategies as st

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.cli.main import main
from hpcseis.core.geometry.binning import bin_maps, midpoint_bins
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.reading import read_grid
from hpcseis.io.grids.rsf import write_rsf
from hpcseis.io.grids.trace_writing import write_trace_grid
from hpcseis.io.maps.frame import Frame
from hpcseis.io.maps.projection import Placement, project
from hpcseis.io.store.result_file import write_fields
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import rms_velocity

SHORT = Axis("t", 8, 0.004)
CORNER = 512_000 + 6_703_000j
STACK = lines(25.0 * np.arange(12), 25.0 * np.arange(9)).ravel()
LAYOUTS = {
    "orthogonal": (orthogonal(time=SHORT), (30, 30)),
    "square": (
        survey_of(lines([10, 210, 410], [10, 210]), lines(*[40 * np.arange(12)] * 2), SHORT),
        (20, 20),
    ),
    "streamers": (streamers(time=SHORT), (12.5, 25)),
    "stack": (
        Survey(STACK.real, STACK.real, SHORT, source_y=STACK.imag, receiver_y=STACK.imag),
        (25, 25),
    ),
}


def turned(survey, azimuth, rounding=0.1):
    found = CORNER + np.array(ends(survey)) * np.exp(1j * np.radians(90 - azimuth))
    return rounding * np.round(found / rounding)


def projected(on_map, azimuth=None):
    source, receiver = (np.c_[end.real, end.imag] for end in on_map)
    return project(source, receiver, np.zeros(len(source), int), azimuth)


@given(st.sampled_from(list(LAYOUTS)), st.floats(2, 88) | st.floats(92, 178))
def test_the_azimuth_and_the_bins_come_from_the_stations(name, azimuth):
    survey, sizes = LAYOUTS[name]
    sources, receivers, placement = projected(turned(survey, azimuth))
    assert placement.azimuth == pytest.approx(azimuth, abs=0.03)
    found = np.array([sources, receivers]) - sources[0]
    assert np.abs(found - (np.array(ends(survey)) - ends(survey)[0][0])).max() < 0.6
    again = Survey(
        sources.real, receivers.real, SHORT, source_y=sources.imag, receiver_y=receivers.imag
    )
    assert [axis.step for axis in midpoint_bins(again).axes] == pytest.approx(sizes, rel=2e-3)


@pytest.mark.parametrize("azimuth", [0, 90, 180])
def test_lines_along_the_axes_of_the_map_keep_its_coordinates(azimuth):
    on_map = turned(orthogonal(time=SHORT), azimuth)
    stations, station = np.unique(on_map, return_inverse=True)
    on_map += np.random.default_rng(0).normal(0, 1.5, (len(stations), 2)).view(complex)[station, 0]
    sources, receivers, placement = projected(on_map)
    assert placement is None
    np.testing.assert_array_equal([sources, receivers], on_map)


def test_a_given_azimuth_is_taken_and_feathered_cables_follow_the_vessel():
    assert projected(turned(orthogonal(time=SHORT), 30), 120)[2].azimuth == pytest.approx(120)
    assert projected(turned(streamers(0.06, time=SHORT), 40))[2].azimuth == pytest.approx(
        40, abs=0.1
    )


def test_a_survey_comes_back_from_su_and_from_sps(tmp_path):
    survey = survey_of(lines([30, 130], [20, 70, 120]), lines(50 * np.arange(4), [0, 100]), SHORT)
    traces = np.random.default_rng(0).normal(size=(len(survey), SHORT.n)).astype("f4")
    hpcseis.write_su(tmp_path / "a.su", traces, survey)
    samples, found = hpcseis.read_traces(tmp_path / "a.su")
    np.testing.assert_array_equal(samples, traces)
    np.testing.assert_array_equal(ends(found), ends(survey))
    assert (len(found.shots), found.offset[0]) == (6, np.hypot(30, 20))

    def card(kind, line, point, place):
        return (
            f"{kind}{line:10.2f}{point:10.2f}  1".ljust(46)
            + f"{place.real:9.1f}{place.imag:10.1f}{0:6.1f}"
        )

    sources, receivers = turned(survey, 30)
    cards = [card("S", 1, n + 1, place) for n, place in enumerate(sources[::8])]
    cards += [card("R", n // 4 + 1, n % 4 + 1, place) for n, place in enumerate(receivers[:8])]
    cards += [
        f"X{1:6}{shot:8}11{1:10.2f}{shot:10.2f}1{4 * line - 3:5}{4 * line:5}1"
        f"{line:10.2f}{1:10.2f}{4:10.2f}1"
        for shot in range(1, 7)
        for line in (1, 2)
    ]
    (tmp_path / "a.sps").write_text("\n".join(["H00 SPS format version SPS2.1", *cards]))
    found = hpcseis.read_traces(tmp_path / "a.su", sps=[tmp_path / "a.sps"])[1]
    np.testing.assert_allclose(ends(found), ends(survey), atol=0.2)


def test_the_maps_count_each_bin():
    survey = survey_of([0, 100j], [100, 100 + 100j, 200, 200 + 100j], SHORT)
    maps = {name: field.values for name, field in bin_maps(survey).items()}
    np.testing.assert_array_equal(maps["fold"], [[1, 2, 1], [1, 2, 1]])
    np.testing.assert_allclose(maps["near_offset"][1], [200, np.hypot(200, 100), 200])
    np.testing.assert_array_equal(maps["azimuth_coverage"], [[15, 30, 15], [15, 30, 15]])


X, Y, T = Axis("x", 7, 25, 100), Axis("y", 5, 50, -50), Axis("t", 20, 0.05)
GRID = LateralGrid(X, Y)


def velocity_at(places, t=T.values):
    return (2000 + np.add.outer(0.5 * places.real - 0.8 * places.imag, 300 * t)).astype("f4")


CUBE = GRID.field(velocity_at(GRID.places), Axis("t", 20, 0.004), unit="m/s")
PLACEMENT = Placement((CORNER.real, CORNER.imag), (0.5, 0.75**0.5))


@pytest.mark.parametrize("beside", [{}, PLACEMENT.fields(GRID)])
def test_segyio_opens_a_cube_with_its_geometry(tmp_path, beside):
    write_trace_grid(path := tmp_path / "cube.sgy", "segy", CUBE, Labels(beside))
    with segyio.open(path) as file:
        assert (list(file.ilines), list(file.xlines)) == ([1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 6, 7])
        np.testing.assert_array_equal(file.iline[2], CUBE.values[:, 1])
        np.testing.assert_array_equal(segyio.tools.cube(file), CUBE.values)
        last = file.header[-1]
        east = last[segyio.su.cdpx] / (-min(last[segyio.su.scalco], -1))
    assert east == pytest.approx(beside["map_x"].values[-1, -1] if beside else X.last, abs=0.06)
    grid = read_grid(path)
    assert grid.axes == CUBE.axes and set(grid.beside) == set(beside)
    np.testing.assert_array_equal(grid.values, CUBE.values)
    assert main(["plot", str(path), "--at", "150,50,0.04"]) == 0
    assert main(["plot", str(path), "--at", "950,50"]) == 2


def foreign_cube(path, places, values, byte=181):
    """By segyio, inline by inline, with one position for each trace."""
    segyio.tools.from_array3D(str(path), np.ascontiguousarray(values), format=5, dt=50_000)
    with segyio.open(path, "r+") as file:
        for number, place in enumerate(np.round(100 * places.ravel())):
            file.header[number] = {71: -100, byte: int(place.real), byte + 4: int(place.imag)}
    return path


@pytest.mark.parametrize("byte", [73, 81, 181])
def test_a_cube_with_one_position_for_each_trace_is_a_stack(tmp_path, byte):
    places = GRID.unflattened(GRID.places) + 5000 + 7000j
    found = hpcseis.read_traces(
        foreign_cube(tmp_path / "a.sgy", places, CUBE.values, byte), dt=0.05
    )[1]
    np.testing.assert_allclose(ends(found), [places.ravel()] * 2)


def test_a_velocity_is_the_same_in_every_form(tmp_path):
    cube = GRID.field(velocity_at(GRID.places), T, unit="m/s")
    cube.values.tofile(tmp_path / "v.bin")
    cube.values.T.tofile(tmp_path / "turned.bin")
    write_rsf(tmp_path / "v.rsf", cube)
    write_rsf(tmp_path / "madagascar.rsf", cube.resampled(Y, X, T))
    with h5py.File(tmp_path / "v.h5", "w") as file:
        dataset = file.create_dataset("v", data=cube.values.T)
        for dimension, axis in zip(dataset.dims, (T, Y, X), strict=True):
            (scale := file.create_dataset(axis.name, data=axis.values)).make_scale()
            dimension.attach_scale(scale)
    corners = lines([X.origin, X.last], [Y.origin, Y.last]).ravel()
    rows = [(p.real, p.imag, t, velocity_at(p, np.array(t))) for p in corners for t in (0, 1)]
    np.savetxt(tmp_path / "picks.txt", rows)
    # Another contractor's cube: wider, at another azimuth, and left-handed.
    theirs = -400 + 500j + lines(60 * np.arange(16), -60 * np.arange(24)) * np.exp(0.4j)
    origin = 5000 + 7000j
    placement = Placement((origin.real, origin.imag), PLACEMENT.direction)
    foreign_cube(
        tmp_path / "v.sgy", origin + theirs * complex(*placement.direction), velocity_at(theirs)
    )
    axes = {
        axis.name: {"n": axis.n, "step": axis.step, "origin": axis.origin} for axis in cube.axes
    }
    for name, keys in {
        "v.bin": axes,
        "turned.bin": {**axes, "transpose": True},
        "v.rsf": {},
        "madagascar.rsf": {},
        "v.h5": {},
        "picks.txt": {},
        "v.sgy": {"domain": "time"},
    }.items():
        settings = VelocitySettings(file=tmp_path / name, **keys)
        found = rms_velocity(settings, GRID, T, Frame(placement))(GRID, T)
        np.testing.assert_allclose(found, velocity_at(GRID.places), rtol=1e-4, err_msg=name)
    with pytest.raises(InputError, match=r"a volume .* but the data are a 2-D line"):
        rms_velocity(VelocitySettings(file=tmp_path / "v.rsf"), LateralGrid(X), T)


def test_a_survey_needs_y_at_both_ends():
    with pytest.raises(InputError, match="both source_y and receiver_y"):
        Survey(0, 1, SHORT, source_y=0)
    assert Field(np.ones((7, 5)), (X, Y)).axes[1].unit == "m"


def test_an_exported_cube_keeps_its_axes_as_data(tmp_path):
    grid = LateralGrid(X, Axis("y", 5, 25, 300))
    write_trace_grid(
        tmp_path / "a.sgy",
        "segy",
        grid.field(velocity_at(grid.places), Axis("t", 20, 0.004)),
        Labels(PLACEMENT.fields(grid)),
    )
    np.testing.assert_allclose(
        ends(hpcseis.read_traces(tmp_path / "a.sgy")[1])[0], grid.places, atol=0.1
    )


@pytest.mark.parametrize("heading", ["", "easting northing t v"])
def test_picks_on_the_map_come_to_the_axes_of_the_survey(tmp_path, heading):
    placement = replace(PLACEMENT, origin=(30, 40)) if heading else PLACEMENT
    corners = lines([0, 400], [-100, 300]).ravel()
    rows = [
        (at.real, at.imag, t, velocity_at(p, np.array(t)))
        for p, at in zip(corners, placement.on_map(corners), strict=True)
        for t in (0, 1)
    ]
    np.savetxt(tmp_path / "picks.txt", rows, header=heading)
    found = rms_velocity(VelocitySettings(file=tmp_path / "picks.txt"), GRID, T, Frame(placement))(
        GRID, T
    )
    np.testing.assert_allclose(found, velocity_at(GRID.places), rtol=1e-4)


@pytest.mark.parametrize("inlines", [Y, Y[:1]], ids=["cube", "one inline"])
def test_a_result_on_the_axes_of_the_map_is_turned_with_a_survey(tmp_path, inlines):
    own = LateralGrid(X, inlines)
    fields = {
        "velocity": own.field(velocity_at(own.places), T, unit="m/s"),
        "maps/fold": own.field(np.ones(own.n)),
    }
    write_fields(tmp_path / "result.h5", fields, "")
    backwards = Placement((X.origin + X.last, inlines.origin + inlines.last), (-1, 0))
    found = rms_velocity(VelocitySettings(file=tmp_path / "result.h5"), own, T, Frame(backwards))(
        own, T
    )
    np.testing.assert_allclose(found, velocity_at(own.places)[::-1], rtol=1e-5)
