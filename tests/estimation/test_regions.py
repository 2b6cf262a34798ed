"""Regions of any shape as boxes, and back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from hpcseis import Axis
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.estimation.verdict.regions import grades_of, regions_of


@given(st.integers(0, 10_000), st.sampled_from([(40, 30), (1, 20), (9, 8, 20)]))
def test_boxes_stay_inside_a_region_and_fill_it_without_overlap(seed, shape):
    flags = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 5) > 0
    axes = [
        Axis(name, n, 10, 5) for name, n in zip(["xt", "xyt"][len(shape) - 2], shape, strict=True)
    ]
    boxes = [
        grades_of(Verdict("good", (one,)), axes).values == 2 for one in regions_of(flags, axes)
    ]
    filled = sum(boxes, np.zeros(shape, int))
    assert np.all(filled <= flags) and filled.sum() >= 0.8 * flags.sum()
    assert [box.sum() for box in boxes] == sorted((box.sum() for box in boxes), reverse=True)


def test_a_dipping_band_is_followed_and_the_headline_stays_short():
    x, t = Axis("x", 60, 50), Axis("t", 50, 0.04)
    flags = np.abs(t.values - 0.5 - x.values[:, None] / 3000) < 0.3
    verdict = Verdict("good", regions_of(flags, (x, t)))
    assert np.mean(grades_of(verdict, (x, t)).values[flags] == 2) > 0.93
    assert len(verdict.well_determined) > 8 and verdict.headline.count(" s and x") <= 4
    assert verdict.headline.endswith("and in smaller parts.")


def test_a_box_reaches_halfway_to_the_next_cells():
    flags = np.zeros((5, 6), bool)
    flags[2:, 1:3] = True
    (region,) = regions_of(flags, (Axis("x", 5, 100), Axis("t", 6, 0.1)))
    assert region.x == (150, 400) and region.t == pytest.approx((0.05, 0.25))
