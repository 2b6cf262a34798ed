import numba
import numpy as np
import pytest

from hpcseis import Axis, Field, InputError, Survey
from hpcseis.core.kernels.lanes import WIDTH, load, lookup, maximum, minimum, sqrt, store


def test_a_slice_of_an_axis_has_the_sliced_values():
    axis = Axis("x", 11, 2.5, -5)
    np.testing.assert_allclose(axis[3::4].values, axis.values[3::4])


def test_resampling_is_linear_inside_and_level_outside():
    field = Field(np.array([[0, 10], [20, 30]]), (Axis("x", 2, 10), Axis("t", 2, 1)))
    found = field.resampled(Axis("x", 3, 10, -5), Axis("t", 1, 1, 0.5))
    np.testing.assert_allclose(found, [[5], [15], [25]])


def test_a_field_refuses_axes_of_another_shape():
    with pytest.raises(InputError, match=r"\(2, 3\).*\(3, 2\)"):
        Field(np.zeros((2, 3)), (Axis("x", 3, 1), Axis("t", 2, 1)))


def test_intervals_survive_headers_in_whole_metres():
    source = np.repeat(np.arange(9) * 25.0, 41)
    survey = Survey(source, np.round(source + np.tile(np.arange(41) * 12.5, 9)), Axis("t", 9, 1))
    assert (survey.source_interval, len(survey.shots)) == (25, 9)
    assert survey.receiver_interval == pytest.approx(12.5, rel=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_compute_as_numpy_does(dtype):
    @numba.njit
    def compute(a, out):
        value = load(a, (1, 2))
        value *= 3
        store(out, 0, minimum(maximum(sqrt(value) - 1 / value, 0.5), 2) + value)

    a, out = np.linspace(0.1, 2, 24, dtype=dtype).reshape(2, 12), np.zeros(WIDTH, dtype)
    compute(a, out)
    value = 3 * a[1, 2:10]
    expected = np.clip(np.sqrt(value) - 1 / value, 0.5, 2) + value
    np.testing.assert_allclose(out, expected, rtol=4 * np.finfo(dtype).eps)


def test_lookup_interpolates_and_gives_the_slope():
    @numba.njit
    def compute(table, position, out):
        value, slope = lookup(table, 0, load(position, 0))
        store(out, (0, 0), value)
        store(out, (1, 0), slope)

    random = np.random.default_rng(0)
    table, position = random.random(20, np.float32), 19 * random.random(WIDTH, np.float32)
    out = np.zeros((2, WIDTH), np.float32)
    compute(table, position, out)
    np.testing.assert_allclose(out[0], np.interp(position, np.arange(20), table), atol=1e-6)
    np.testing.assert_allclose(out[1], np.diff(table)[position.astype(int)])
