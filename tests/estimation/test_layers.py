"""First breaks as sharp layers, against fast marching through those layers on a fine grid."""

import numpy as np
import pytest
from hammer import TIME, spread
from support import advice_of

import hpcseis
from hpcseis import InputError, Survey
from hpcseis.rays.eikonal import march

CELL = 0.125


def rock_depth(x):
    return 5.5 + 2 * np.sin(x / 13)


def marched(velocity, survey):
    """The first arrivals in velocity(x, z), with the air as slow as the ground under it."""
    x, z = CELL * np.arange(-8, 785), CELL * np.arange(-8, 200)
    slowness, times = 1 / velocity(x[:, None], np.abs(z) + 0 * x[:, None]), np.empty(len(survey))
    for shot in survey.shots:
        source = (round(one[shot[0]] / CELL) + 8 for one in (survey.source_x, survey.source_z))
        factor = march(slowness, *source, None)[0]
        distance = np.hypot(survey.offset[shot], survey.source_z[shot])
        times[shot] = distance * factor[np.rint(survey.receiver_x[shot] / CELL).astype(int) + 8, 8]
    return times + np.random.default_rng(0).normal(0, 1e-4, len(survey))


def interpreted(velocity, survey=None, **keys):
    survey = survey or spread(range(0, 97, 8))
    picks = marched(velocity, survey)
    return hpcseis.invert_first_breaks(None, survey, picks=picks, errors=5e-4, iterations=5, **keys)


def errors(found, depth=rock_depth):
    """The median error as a share of the depth, and the share within twice the uncertainty."""
    true = depth(found["bedrock"].axes[0].values)
    off = np.abs(found["bedrock"].values - true)
    return np.median(off / true), np.mean(off < 2 * found["bedrock_uncertainty"].values)


def dry(x, z):
    return np.where(z < rock_depth(x), 350 + 25 * z, 2400 + 10 * z)


@pytest.mark.parametrize("hole", [0.0, 1.5])
def test_the_bedrock_under_soil_that_stiffens_is_found_from_shots_at_any_depth(hole):
    level = spread(range(0, 97, 8))
    found = interpreted(dry, Survey(level.source_x, level.receiver_x, TIME, hole))
    error, held = errors(found)
    assert error < 0.04 and held > 0.95 and "hidden_water" not in advice_of(found)
    assert np.median(found["bedrock_uncertainty"].values) < (1.3 if hole else 0.7)
    speeds = [layer["velocity"] for layer in found.summary["layers"]]
    assert speeds == pytest.approx([350, 2450], rel=0.05)
    above, below = (found["layered_velocity"].at(48, rock_depth(48) + dz) for dz in (-0.7, 0.7))
    assert (above, below) == pytest.approx((350 + 25 * (rock_depth(48) - 0.7), 2450), rel=0.07)


@pytest.mark.long
def test_three_layers_are_found_unless_the_job_asks_for_two():
    def depth(x):
        return 4 + rock_depth(x)

    def velocity(x, z):
        return np.where(z < 2, 300, np.where(z < depth(x), 1000, 3000.0))

    found, two = interpreted(velocity), interpreted(velocity, layers=2)
    speeds = [layer["velocity"] for layer in found.summary["layers"]]
    assert speeds == pytest.approx([300, 1000, 3000], rel=0.07) and errors(found, depth)[0] < 0.05
    assert len(two.summary["layers"]) == 2 and "not_layered" in advice_of(two)
    assert "not_layered" not in advice_of(found)


def test_a_gradient_has_no_bedrock():
    found = interpreted(lambda x, z: 500 + 30 * z)
    assert np.isnan(found["bedrock"].values).all() and "layered_velocity" not in found
    assert "no_boundary" in advice_of(found)


@pytest.fixture(scope="module")
def hidden():
    """The picks over a level water table, whose own weak wave nobody has seen."""
    survey, speeds = spread(range(0, 97, 8)), np.array([350, 1550, 2400])
    vertical, distance = np.sqrt(speeds[:2] ** -2.0 - speeds[2] ** -2.0), np.abs(survey.offset)
    wet = rock_depth(survey.source_x) + rock_depth(survey.receiver_x) - 6
    picks = np.minimum(distance / 350, distance / 2400 + 6 * vertical[0] + wet * vertical[1])
    picks += np.random.default_rng(0).normal(0, 2e-4, len(survey))
    return lambda **keys: hpcseis.invert_first_breaks(
        None, survey, picks=picks, errors=5e-4, iterations=4, **keys
    )


def test_a_hidden_water_table_is_warned_of_and_lies_within_the_uncertainty(hidden):
    found = hidden()
    error, held = errors(found)
    assert error > 0.3 and held > 0.9 and "hidden_water" in advice_of(found)
    assert "hidden_water" not in advice_of(hidden(water_table=False))


@pytest.mark.parametrize("keys", [{"water_table": True}, {"boreholes": [[20, 7.5]]}])
def test_following_the_advice_on_a_hidden_water_table_finds_the_rock(hidden, keys):
    found = hidden(**keys)
    assert errors(found)[0] < 0.12 and len(found.summary["layers"]) == 3


@pytest.mark.long
def test_a_borehole_holds_the_bedrock_and_one_that_the_picks_contradict_is_named():
    depth = rock_depth(40.0)
    found = interpreted(dry, boreholes=[[40, 1.04 * depth, 0.02]])
    assert found["bedrock"].at(40) == pytest.approx(1.04 * depth, abs=0.06)
    assert found["bedrock_uncertainty"].at(40) < 0.1 and "borehole_missed" not in advice_of(found)
    wrong = interpreted(dry, boreholes=[[40, depth], [44, 3 * depth]])
    assert advice_of(wrong)["borehole_missed"]["row"] == 2


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"boreholes": [[40, -3]]}, "item 1: give the depth under the ground"),
        ({"boreholes": [[40, 3], [400, 3]]}, "item 2: this row lies outside"),
        ({"boreholes": [[40, 3, 0]]}, "must be positive"),
        ({"boreholes": [[40, 3]], "layers": 1}, "two layers or more"),
        ({"water_table": True, "layers": 2}, "makes three layers"),
        ({"pick_delay": 1}, "1 ms is 0.001"),
    ],
)
def test_bad_boreholes_and_keys_are_refused(keys, complaint):
    survey = spread()
    with pytest.raises(InputError, match=complaint):
        hpcseis.invert_first_breaks(None, survey, picks=np.abs(survey.offset) / 500, **keys)
