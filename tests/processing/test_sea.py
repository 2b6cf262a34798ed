"""What is found in the shots of a line at sea, and the steps on single shots."""

from dataclasses import replace

import numpy as np
import pytest
from layered_sea import LayeredSea
from support import hyperbolas, misfit

from hpcseis.processing.demultiple.near_offsets import NearOffsets
from hpcseis.processing.marine.bubble import bubble_filter, find_bubble
from hpcseis.processing.marine.ghosts import find_ghosts
from hpcseis.processing.marine.sea import find_sea
from hpcseis.processing.marine.swell import SwellRemoval
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.data import ArrayTraces, Data
from hpcseis.signal.filters import bandpass, filter_traces
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot_reading import ShotReader

SEA = LayeredSea()


def reader_of(traces, survey):
    return ShotReader(Data(survey, ArrayTraces(traces, survey), "line", Conditioning()))


def sea_of(line, survey=None):
    return find_sea(reader_of(line.traces, survey or line.survey), None, None)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("free_surface", [True, False])
def test_the_water_and_its_ghosts_are_found(free_surface, scale):
    line = LayeredSea(300, free_surface)
    sea = find_sea(reader_of(scale * line.traces, line.survey), None, None)
    assert sea.water.velocity == pytest.approx(1490, rel=0.005)
    assert sea.water.depth_at(400) == pytest.approx(300 + 7 * free_surface, abs=3)
    assert bool(find_ghosts(sea, line.survey, None).evidence) == free_surface


def test_a_late_wavelet_moves_neither_the_velocity_nor_the_floor():
    line = LayeredSea(300, free_surface=False)
    sea = find_sea(reader_of(np.roll(line.traces, 9, axis=1), line.survey), None, None)
    assert sea.water.velocity == pytest.approx(1490, rel=0.005)
    assert sea.water.depth_at(400) == pytest.approx(300, abs=4)


def test_a_shallow_floor_is_found_by_its_echo():
    sea = sea_of(LayeredSea(55))
    assert sea.is_shallow and sea.water.depth_at(400) == pytest.approx(55, abs=3)


@pytest.mark.parametrize(("velocity", "depth"), [(1700, 7), (1350, 7), (1500, 0)])
def test_land_is_not_taken_for_sea(velocity, depth):
    survey = replace(SEA.survey, source_z=depth, receiver_z=depth)
    traces = hyperbolas(survey, [(0.4, velocity, 1), (0.7, 2100, 1)])
    assert find_sea(reader_of(traces, survey), None, None) is None


def test_depths_that_the_headers_lack_come_from_the_notches():
    line = LayeredSea(300, tow=(13, 20), frequency=36)
    survey = replace(line.survey, source_z=0, receiver_z=0)
    ghosts = find_ghosts(sea_of(line, survey), survey, None)
    assert (ghosts.source, ghosts.receiver) == pytest.approx((13, 20), rel=0.06)


def test_a_bubble_is_found_and_taken_off_and_a_bed_is_none():
    line = LayeredSea(400)
    ringing = filter_traces(
        line.traces, 0.004, lambda f: 1 / (1 - 0.3 * np.exp(-0.22j * np.pi * f))
    )
    shots, sea = reader_of(ringing, line.survey).sample(), sea_of(line)
    lag = find_bubble(shots, sea.water, sea.period)
    assert lag == pytest.approx(0.11, abs=0.002)
    found = bubble_filter(shots, sea.water, sea.period, lag)(shots[0]).traces
    assert misfit(found, line.traces[:32]) < 0.08
    bed = hyperbolas(line.survey, [(0.537, 1490, 1), (0.647, 1590, 0.4)], 18)
    assert find_bubble(reader_of(bed, line.survey).sample(), sea.water, sea.period) is None


def test_swell_is_turned_down_and_a_calm_sea_is_left():
    random, removal = np.random.default_rng(0), SwellRemoval()
    swell = bandpass(random.standard_normal(SEA.traces.shape), 0.004, (1, 2, 4, 8))
    swell *= 20 * SEA.traces.std() * (random.random((len(swell), 1)) < 0.2)
    calm, rough = (reader_of(SEA.traces + n * swell, SEA.survey) for n in (0, 1))
    assert removal.is_needed(rough.sample()) and not removal.is_needed(calm.sample())
    left = removal(rough.read(3)).traces - calm.read(3).traces
    assert np.linalg.norm(left) < 0.15 * np.linalg.norm(swell[96:128])


def test_near_offsets_are_filled_over_a_dipping_plane():
    def reflection(survey):
        down = 300 + 0.1 * survey.source_x, 300 + 0.1 * survey.receiver_x
        distance = np.sqrt(survey.offset**2 + 4 * down[0] * down[1] / 1.01)
        return hyperbolas(replace(survey, source_x=0, receiver_x=distance), [(0, 1500, 1)], 18)

    near, traces = NearOffsets(SEA.survey, 1500), reflection(SEA.survey).astype(np.float32)
    missing = near.missing(SEA.survey.offset[:32])
    assert missing[:5].tolist() == [75, 50, 25, 0, -25]
    wanted = reflection(replace(SEA.survey[: len(missing)], source_x=350, receiver_x=350 + missing))
    assert misfit(near.filled(350, missing, lambda rows: traces[rows]), wanted) < 0.05


def test_stretching_follows_a_sinusoid():
    places = np.random.default_rng(0).uniform(5, 94, (1, 300))
    found = sampled(np.sin(1.2 * np.arange(100))[None], np.append(places, [[-1, 100]], axis=1))
    np.testing.assert_allclose(found[0], [*np.sin(1.2 * places[0]), 0, 0], atol=0.012)
