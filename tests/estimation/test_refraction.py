"""The rays and the inversion of first breaks, along lines, over areas and between boreholes."""

import numpy as np
import pytest
from hammer import TIME, over_rock, pulses, spread
from support import advice_of

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.estimation.refraction.contours import is_seen, main_contours
from hpcseis.estimation.refraction.diving_rays import traced
from hpcseis.estimation.refraction.mesh import Mesh
from hpcseis.estimation.refraction.stations import Stations

AXES = Axis("x", 2, 100), Axis("z", 2, 40)


def inverted(survey, times, errors=0.0005, **keys):
    return hpcseis.invert_first_breaks(None, survey, picks=times, errors=errors, **keys)


def in_a_gradient(stations, top, gradient):
    """The exact times in the velocity top + gradient . point."""
    size, ends = np.linalg.norm(gradient), (stations.sources, stations.receivers)
    first, second = (top + end @ gradient for end in ends)
    return np.arccosh(1 + (size * stations.distance) ** 2 / (2 * first * second)) / size


@pytest.mark.parametrize("is_3d", [False, True])
def test_times_in_a_tilted_gradient_under_a_slope_are_analytic_with_their_derivatives(is_3d):
    x, y = (one.ravel() for one in np.meshgrid(np.arange(0.0, 101, 4), np.arange(0.0, 61, 4)))
    y = y if is_3d else None
    stations = Stations(Survey(0, x, TIME, 0, 0.1 * x, None, 0 if is_3d else None, y))
    mesh, gradient = Mesh.under(stations, 60), np.array([-1.0, 2.0 * is_3d, 25])
    places = mesh.grid.places[:, None]
    z = mesh.surface(mesh.grid.places)[:, None] + mesh.depths
    speeds = 500 + gradient[0] * places.real + gradient[1] * places.imag + gradient[2] * z
    model = -np.log(speeds).reshape(mesh.shape)
    times, rows = traced(mesh, model, np.zeros(3), stations.receivers)
    np.testing.assert_allclose(times, in_a_gradient(stations, 500, gradient), rtol=0.004, atol=1e-9)
    change = 0.01 * (1 + np.sin(places.real / 20)) * np.linspace(1, 2, mesh.layers)
    moved = traced(mesh, model + change.reshape(mesh.shape), np.zeros(3), stations.receivers)[0]
    np.testing.assert_allclose(moved - times, rows @ change.ravel(), rtol=0.06, atol=1e-9)


@pytest.mark.long
def test_a_3d_survey_finds_a_hollow_in_the_rock():
    def depth(x, y):
        return 4 + 2.5 * np.exp(-((x - 24) ** 2 + (y - 36) ** 2) / 300)

    axes = np.meshgrid(*[np.arange(2.0, 61, 19)] * 2, *[np.arange(0.0, 61, 4)] * 2, indexing="ij")
    sx, sy, x, y = (one.ravel() for one in axes)
    survey = Survey(sx, x, TIME, source_y=sy, receiver_y=y)
    delay = (depth(sx, sy) + depth(x, y)) * np.sqrt(500**-2 - 1800**-2)
    found = inverted(
        survey, np.minimum(survey.offset / 500, survey.offset / 1800 + delay), iterations=4
    )
    assert [axis.name for axis in found["velocity"].axes] == ["x", "y", "z"]
    assert found.summary["verdict"]["status"] == "good"
    true = depth(*np.meshgrid(*(axis.values for axis in found["bedrock"].axes), indexing="ij"))
    ratio = found["bedrock"].values / true
    assert ratio.mean() == pytest.approx(1, abs=0.12) and ratio.std() < 0.03
    assert found["velocity"].at(24, 36, 5) < 0.8 * found["velocity"].at(52, 8, 5)


def between_holes(source_x=0.0, receiver_x=20.0):
    depths = np.meshgrid(np.arange(1.0, 31), np.arange(1.0, 31), indexing="ij")
    return Survey(source_x, receiver_x, TIME, *(one.ravel() for one in depths))


@pytest.mark.parametrize(("x", "z", "contrast"), [(8, 12, -0.15), (13, 19, 0.15)])
def test_a_crosshole_anomaly_is_found_within_a_cell(x, z, contrast):
    survey = between_holes()
    stations, along = Stations(survey), np.linspace(0, 1, 400)[:, None, None]
    points = stations.sources + along * (stations.receivers - stations.sources)
    body = np.exp(-((points[..., 0] - x) ** 2 + (points[..., 2] - z) ** 2) / 18)
    times = stations.distance * np.mean(1 / (1500 * (1 + contrast * body)), axis=0)
    found = inverted(survey, times + np.random.default_rng(0).normal(0, 2e-5, len(times)), 3e-5)
    change = (found["velocity"].values / 1500 - 1) / contrast
    peak = np.unravel_index(change.argmax(), change.shape)
    place = [axis.values[k] for axis, k in zip(found["velocity"].axes, peak, strict=True)]
    assert place == pytest.approx([x, z], abs=1) and 0.6 < change.max() < 1.2
    assert np.isnan(found["bedrock"].values).all() and "between_boreholes" in advice_of(found)


@pytest.mark.parametrize("offset", [0.0, 2.0])
def test_a_downhole_survey_gives_the_velocity_along_its_hole(offset):
    survey = Survey(-offset, 0, TIME, 0, np.arange(1.0, 31))
    times = in_a_gradient(Stations(survey), 400, np.array([0, 0, 40.0]))
    found, z = inverted(survey, times, 1e-4), np.array([3, 10, 20, 27])
    assert [found["velocity"].at(0, at) for at in z] == pytest.approx(400 + 40 * z, rel=0.08)


def test_crosshole_traces_are_picked():
    survey = between_holes()[::3]
    times = in_a_gradient(Stations(survey), 1000, np.array([0, 0, 30.0]))
    noise = 0.02 * np.random.default_rng(0).standard_normal((len(survey), TIME.n))
    found = hpcseis.invert_first_breaks(pulses(survey, times, 300) + noise, survey)
    assert np.abs(found["first_breaks"].values - times).max() < 0.0003
    assert found["velocity"].at(10, 15) == pytest.approx(1450, rel=0.03)


def test_a_stack_is_refused():
    survey = Survey(np.arange(20.0), np.arange(20.0) + 10, TIME)
    with pytest.raises(InputError, match="not a stack"):
        inverted(survey, np.full(20, 0.02))


def test_a_starting_model_is_where_the_iterations_begin_and_stands_under_the_rays():
    survey, axes = spread(), (Axis("x", 11, 10), Axis("z", 41, 1))
    start = Field(np.tile(np.interp(axes[1].values, [0, 5, 40], [400, 1800, 1900]), (11, 1)), axes)
    start.values[:, 24:] = 900
    for iterations in (0, 6):
        found = inverted(survey, over_rock(survey), velocity=start, iterations=iterations)
        assert found["velocity"].at(48, 28) == pytest.approx(900, rel=0.05)
    assert found.summary["rms"] < 0.0006
    far = Field(start.values, (Axis("x", 11, 10, 5000), axes[1]))
    for wrong, complaint in ((far, "does not hold"), (0 * start, "over 20"), (3, "a Field")):
        with pytest.raises(InputError, match=complaint):
            inverted(survey, over_rock(survey), velocity=wrong)


@pytest.mark.parametrize(
    ("nearest", "depth", "status", "code"),
    [(0, 1.5, "partial", "thin_model"), (10, None, "good", "unmeasured_soil")],
)
def test_the_verdict_names_a_thin_model_and_unmeasured_soil(nearest, depth, status, code):
    survey = spread()
    times = np.where(np.abs(survey.offset) > nearest, over_rock(survey), np.nan)
    found = inverted(survey, times, 0.001, depth=depth)
    assert found.summary["verdict"]["status"] == status and code in advice_of(found)


def test_raising_the_depth_of_a_thin_model_helps():
    survey = spread()
    thin, deep = (inverted(survey, over_rock(survey), 0.001, depth=one) for one in (1.5, 15))
    assert deep.summary["rms"] < thin.summary["rms"] and deep.summary["verdict"]["status"] == "good"


def test_fewer_and_worse_picks_are_less_certain():
    def uncertainty(error, every):
        survey = spread(range(0, 97, every))
        found = inverted(survey, over_rock(survey), error)
        return np.median((found["uncertainty"].values / found["velocity"].values)[is_seen(found)])

    assert uncertainty(0.003, 48) > 1.2 * uncertainty(0.0003, 8)


def test_a_receiver_beside_its_shot_does_not_slow_the_start():
    survey = spread(np.arange(1.01, 97, 12))
    times = over_rock(survey) + 0.001 * (np.abs(survey.offset) < 1)
    found = inverted(survey, times, iterations=0)
    assert found["velocity"].at(48, 0) == pytest.approx(400, rel=0.2)


@pytest.mark.parametrize(("last", "status"), [(16, "partial"), (48, "good")])
def test_a_dip_beyond_the_shots_is_warned_of_and_lies_within_the_uncertainty(last, status):
    survey = spread(np.linspace(0, last, 3), 24, 4.0)
    found = inverted(survey, over_rock(survey, 500, 1800, lambda x: 3 + x / 12))
    assert found.summary["verdict"]["status"] == status
    assert advice_of(found)["unreversed"]["last"] == last
    assert all(one["x"][1] < last + 2 for one in found.summary["verdict"]["well_determined"])
    off = np.abs(found["bedrock"].values - 3 - found["bedrock"].axes[0].values / 12)
    assert np.mean(off < 2 * found["bedrock_uncertainty"].values) > 0.9


@pytest.mark.parametrize(("soil", "rock"), [(1100, 1900), (600, 950), (300, 900), (2950, 2950)])
def test_any_boundary_has_one_contour_and_uniform_ground_has_none(soil, rock):
    survey = spread(range(0, 97, 16), 24, 4.0)
    found = inverted(survey, over_rock(survey, soil, rock, lambda x: 6 + 0 * x))
    depths = [np.median(one.likely) for one in main_contours(found)]
    assert depths == pytest.approx([6] * (rock > soil), abs=1)
    assert ("no_boundary" in advice_of(found)) == (rock == soil)
    assert "unreversed" not in advice_of(found)


def test_heights_that_differ_a_little_between_records_make_no_borehole():
    level = spread()
    jitter = np.random.default_rng(0).normal(0, 0.02, len(level))
    assert not Stations(Survey(level.source_x, level.receiver_x, TIME, 0, jitter)).is_in_boreholes
    assert Stations(between_holes()).is_in_boreholes


@pytest.mark.parametrize("station", ["shot", "receiver"])
def test_an_elevation_that_was_mistyped_or_left_out_is_named(station):
    level = spread()
    heights = (
        (0, -100) if station == "shot" else (-100, np.where(level.receiver_x == 21, -10, -100))
    )
    found = inverted(Survey(level.source_x, level.receiver_x, TIME, *heights), over_rock(level))
    assert advice_of(found)["odd_height"]["station"] == station
    assert found.summary["verdict"]["status"] != "good"


@pytest.mark.parametrize("lean", [0, 0.75])
def test_level_shots_between_upright_or_leaning_holes_give_each_depth_its_velocity(lean):
    z = np.arange(1.0, 21)
    found = inverted(Survey(lean * z, 6 + lean * z, TIME, z, z), 6 / (1200 + 10 * z), 2e-5)
    assert found["velocity"].at(3 + 15 * lean, 15) == pytest.approx(1350, rel=0.02)


@pytest.mark.parametrize(
    ("soil", "rock", "keys", "code"),
    [
        (60, 1500, {}, "too_slow"),
        (1000, 1000, {"boreholes": [[40, 5]]}, "indistinct_layers"),
        (400, 1600, {"water_table": True}, "no_room_for_water"),
        (500, 2500, {"velocity": Field(np.full((2, 2), 1000.0), AXES)}, "poor_start"),
    ],
)
def test_what_the_picks_cannot_bear_out_lowers_the_verdict(soil, rock, keys, code):
    survey = spread()
    found = inverted(survey, over_rock(survey, soil, rock, lambda x: 2 + 0 * x), 0.0003, **keys)
    assert code in advice_of(found) and found.summary["verdict"]["status"] != "good"
