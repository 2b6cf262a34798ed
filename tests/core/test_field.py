import pickle

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from hpcseis import Axis, Field, InputError
from hpcseis.core.units import conversion_factor

X, Z = Axis("x", 5, 10, 100), Axis("z", 4, 2)
VELOCITY = Field(1500 + X.values[:, None] + 100 * Z.values, (X, Z), "m/s")
PARTS = st.one_of(st.integers(-4, 3), st.slices(4), st.just(...))


@given(st.lists(PARTS, max_size=2).filter(lambda parts: parts.count(...) < 2))
def test_any_index_gives_the_arrays_values_at_their_positions(parts):
    found = VELOCITY[tuple(parts)]
    np.testing.assert_array_equal(found, VELOCITY.values[tuple(parts)])
    if isinstance(found, Field) and found.ndim == 2:
        x, z = found.axes
        np.testing.assert_allclose(found, 1500 + x.values[:, None] + 100 * z.values)


def test_slices_keep_their_axes_and_masks_give_arrays():
    assert VELOCITY[1::2, 3].axes == (X[1::2],) and VELOCITY[..., 0].unit == "m/s"
    assert type(VELOCITY[VELOCITY > 2200]) is np.ndarray and VELOCITY[0, 0] == 1600
    changed = VELOCITY.copy()
    changed[:, :2] = VELOCITY[:, :2].to("km/s") * 2
    assert (changed[0, 0], changed[0, 2], VELOCITY[0, 0]) == (3200, 2000, 1600)
    assert [row.axes for row in VELOCITY] == [(Z,)] * len(VELOCITY)


def test_arithmetic_matches_axes_by_name_and_converts_units():
    np.testing.assert_allclose(VELOCITY - VELOCITY.to("ft/s").T, 0, atol=1e-9)
    np.testing.assert_allclose((VELOCITY - VELOCITY[:, 0])[3], 100 * Z.values)
    ratio = VELOCITY / VELOCITY.to("km/s")
    assert ratio.unit == "1" and np.allclose(ratio, 1)
    assert [one.unit for one in (1 / VELOCITY, VELOCITY**2, -2 * VELOCITY * ratio)] == [
        "s/m",
        "m2/s2",
        "m/s",
    ]
    assert (1 / VELOCITY).to("us/ft")[0, 0] == pytest.approx(1e6 * 0.3048 / 1600)
    with pytest.raises(InputError, match="cannot be converted"):
        VELOCITY + 1 / VELOCITY
    with pytest.raises(InputError, match="different axes"):
        VELOCITY[1:] - VELOCITY[:-1]


def test_what_programs_did_with_a_field_before_it_had_arithmetic_still_works():
    other = VELOCITY + 1
    assert VELOCITY and VELOCITY in [None, other, VELOCITY] and other not in [VELOCITY, VELOCITY[0]]
    assert {VELOCITY: 1}[VELOCITY] and other != VELOCITY and (VELOCITY.copy() == VELOCITY).all()
    assert type(np.sqrt(VELOCITY)) is type(VELOCITY.values * VELOCITY) is np.ndarray
    assert np.mean(VELOCITY, axis=0).shape == (4,) and np.clip(VELOCITY, 0, 1).max() == 1
    assert pickle.loads(pickle.dumps(VELOCITY)).axes == (X, Z)


def test_resampling_matches_axes_by_name():
    z, x = Axis("z", 3, 1, 1), Axis("gather_x", 2, 5, 110)
    np.testing.assert_allclose(VELOCITY.resampled(z, x), 1500 + x.values + 100 * z.values[:, None])
    assert VELOCITY.resampled(z).axes == (X, z)
    with pytest.raises(InputError, match=r"\(x, t\) do not match"):
        VELOCITY.resampled(X, Axis("t", 3, 1))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("km/s", 1000),
        ("KM/SEC", 1000),
        (" feet per second ", 0.3048),
        ("fps", 0.3048),
        ("m s-1", 1),
        ("m.s^-1", 1),
        ("km s**-1", 1000),
        ("meters/second", 1),
        ("m/ms", 1000),
        ("mm/\N{MICRO SIGN}s", 1000),
        ("s/m", None),
        ("1", None),
        ("knots", None),
    ],
)
def test_speeds_are_known_by_their_usual_spellings(unit, factor):
    assert conversion_factor(unit, "m/s") == pytest.approx(factor)


@given(st.text("kmfts/ *^-12.", max_size=8))
def test_any_text_is_a_unit_that_converts_to_itself(unit):
    assert conversion_factor(unit, unit) == pytest.approx(1)


def test_xarray_and_back_also_thinned_turned_and_in_kilometres():
    array = VELOCITY.to_xarray()
    assert Field.from_xarray(array).axes == (X, Z) and Field.from_xarray(array).unit == "m/s"
    other = array[::-2].T
    other = other.assign_coords(x=("x", other.x.values / 1000, {"units": "km"}))
    assert (abs(Field.from_xarray(other) - VELOCITY[::2]) < 1e-9).all()
    with pytest.raises(InputError, match="not evenly spaced"):
        Field.from_xarray(array[[0, 1, 3]])
    with pytest.raises(InputError, match="no coordinate"):
        Field.from_xarray(xarray.DataArray(np.ones((2, 2)), dims=("x", "z")))


def test_a_plot_has_depth_downward_and_the_units():
    plot = VELOCITY.plot(Figure().subplots())
    assert (plot.get_xlabel(), plot.get_ylabel(), plot.get_ylim()) == ("x (m)", "z (m)", (7, -1))
    np.testing.assert_array_equal(plot.images[0].get_array(), VELOCITY.values.T)


@pytest.mark.parametrize("shape", [(3,), (3, 4), (20, 3, 4), (2, 2, 3, 4)])
def test_a_notebook_shows_any_field_and_its_unit_stays_text(shape):
    axes = [Axis(name, n, 1) for name, n in zip("abxz", shape, strict=False)]
    shown = Field(np.full(shape, np.nan), axes, "<b>$\\x$")._repr_html_()
    assert "&lt;b&gt;" in shown and "<b>" not in shown and "image/png;base64" in shown


def test_units_are_never_mixed_in_silence():
    in_km, bare, written = VELOCITY.to("km/s"), Field(VELOCITY.values, (X, Z)), VELOCITY.copy()
    written[::-1] = in_km
    np.testing.assert_allclose(written, VELOCITY.values[::-1])
    product = VELOCITY * (1 / in_km)
    assert product.unit == "1" and np.allclose(product, 1)
    assert (bare - VELOCITY).unit == "m/s"
    with pytest.raises(InputError, match="give both a unit"):
        bare - in_km


def test_axes_pair_off_by_name_before_position():
    along = Axis("distance", 2, 10, 100)
    np.testing.assert_allclose(VELOCITY.resampled(Z, along), VELOCITY.values[:2].T)
    np.testing.assert_allclose(VELOCITY[0] * VELOCITY, VELOCITY * VELOCITY[0])
    with pytest.raises(InputError, match="do not match"):
        Field([1, 2], [Axis("x", 2, 1)]) + Field([1, 2], [Axis("z", 2, 1)])


def test_a_field_can_be_an_exponent_a_member_of_a_list_and_complex():
    small = Field([1, 2], [Axis("x", 2, 1)], None)
    assert (small**small).tolist() == [1, 4] and (3**small).tolist() == [3, 9]
    assert small in [None, 3, small] and small != 0
    assert "image/png" in (1j * VELOCITY)._repr_html_()


def test_a_coordinate_of_any_name_is_converted():
    array = xarray.DataArray([1, 2], {"depth": ("depth", [0.1, 0.2], {"units": "km"})})
    assert Field.from_xarray(array).axes[0].values == pytest.approx([100, 200])
