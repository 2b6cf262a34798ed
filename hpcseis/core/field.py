"""An array that knows its axes and its unit."""

import base64
import html
import io
import numbers
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.axis_matching import aligned, names_of, places_among
from hpcseis.core.coordinates import axis_of_coordinate
from hpcseis.core.drawing import draw_field
from hpcseis.core.errors import InputError
from hpcseis.core.units import NO_UNIT, conversion_factor, is_si, product_unit, required_factor

# The attributes that a field forwards to its array. They give plain numbers and arrays.
_ARRAY_ATTRIBUTES = frozenset(
    ("shape", "ndim", "size", "dtype", "nbytes", "min", "max", "mean", "sum", "std", "var",
     "argmin", "argmax", "all", "any", "clip", "round", "ravel", "flatten", "reshape", "item",
     "tolist", "tofile")
)  # fmt: skip


class _Equality(np.ndarray):
    """Where two fields agree. As a truth value it says whether they agree everywhere."""

    def __bool__(self) -> bool:
        return bool(np.asarray(self).all())


class _Inequality(np.ndarray):
    """Where two fields differ. As a truth value it says whether they differ anywhere."""

    def __bool__(self) -> bool:
        return bool(np.asarray(self).any())


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Field", Any], np.ndarray]:
    return lambda field, other: compare(field.values, field._in_own_unit(other)[0])


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """An array on regular, named axes, with a unit: a model, an image, or gathers.

    It behaves as its array does, with `shape`, `dtype`, `min`, `max`, `mean` and the like.
    Indexing by numbers and slices gives a field, and so does arithmetic that begins with a field
    or a Python number. Two fields are matched by the names of their axes, and converted to the
    unit of the first. Comparisons, masks and NumPy's functions give plain arrays, in the field's
    own unit. `+=` makes a new field. A notebook shows a field as a picture.

    Parameters
    ----------
    values : array
        The samples, with the last axis the fastest. They are not copied.
    axes : sequence of Axis
        One for each dimension of `values`.
    unit : str
        Such as "m/s", "km/s" or "ft/s". "1" is no unit, and in a velocity means m/s.

    Examples
    --------
    >>> import numpy as np
    >>> from hpcseis import Axis, Field
    >>> x, z = Axis("x", 3, 100), Axis("z", 4, 10)
    >>> velocity = Field(np.tile(1500 + z.values, (x.n, 1)), (x, z), "m/s")
    >>> velocity[1, 2:]
    <Field in m/s on z 20 to 30 m (2 every 10)>
    >>> (1 / velocity).unit, velocity.shape, float(velocity.max())
    ('s/m', (3, 4), 1530.0)
    """

    values: Floats
    axes: tuple[Axis, ...]
    unit: str = NO_UNIT

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values))
        object.__setattr__(self, "axes", tuple(self.axes))
        object.__setattr__(self, "unit", NO_UNIT if self.unit is None else self.unit)
        shape = tuple(axis.n for axis in self.axes)
        if self.values.shape != shape:
            raise InputError(
                f"an array of shape {self.values.shape} does not fit the axes "
                f"({names_of(self.axes)}) of shape {shape}"
            )

    def at(self, *place: float) -> float:
        """The value at one place, as `resampled` would give it.

        Parameters
        ----------
        *place : float
            A position along each axis, in that axis's unit.

        Returns
        -------
        float
            The interpolated value.
        """
        point = (Axis(axis.name, 1, 1, at) for axis, at in zip(self.axes, place, strict=True))
        return float(self.resampled(*point).values.item())

    def resampled(self, *axes: Axis) -> "Field":
        """The field on other axes: linear between samples, and constant beyond the ends.

        Parameters
        ----------
        *axes : Axis
            The new axes. They are matched to the field's by name, in which "gather_x" counts as
            "x", and otherwise by position. Axes that are not given stay as they are.

        Returns
        -------
        Field
            On the axes in the order given; if only some are given, in its own order.

        Examples
        --------
        >>> from hpcseis import Axis, Field
        >>> field = Field([[0, 10], [20, 30]], (Axis("x", 2, 10), Axis("z", 2, 1)))
        >>> field.resampled(Axis("z", 1, 1, 0.5), Axis("x", 3, 5)).values
        array([[ 5., 15., 25.]])
        """
        places = places_among(self.axes, axes, by_position=True)
        values = self.values if self.values.dtype.kind == "f" else self.values.astype(float)
        wanted = list(self.axes)
        for place, new in zip(places, axes, strict=True):
            if (old := self.axes[place]) != new:
                values, wanted[place] = interpolate(values, old.values, new.values, place), new
        if len(axes) < len(self.axes):
            return Field(values, tuple(wanted), self.unit)
        return Field(values.transpose(places), axes, self.unit)

    def to(self, unit: str) -> "Field":
        """The same field in another unit.

        Parameters
        ----------
        unit : str
            Made of m, km, cm, mm, ft, kft, s, ms and us, as in "km/s" or "us/ft".

        Returns
        -------
        Field
            With converted values.

        Examples
        --------
        >>> from hpcseis import Axis, Field
        >>> Field([5000.0], [Axis("z", 1, 1)], "ft/s").to("m/s").values
        array([1524.])
        """
        factor = required_factor(self.unit, unit)
        return Field(self.values if factor == 1 else factor * self.values, self.axes, unit)

    @property
    def T(self) -> "Field":
        """The field with its axes in the opposite order."""
        return Field(self.values.T, self.axes[::-1], self.unit)

    def astype(self, dtype: DTypeLike) -> "Field":
        """A copy with another type of number.

        Parameters
        ----------
        dtype : NumPy type
            Such as "float32".

        Returns
        -------
        Field
            On the same axes.
        """
        return Field(self.values.astype(dtype), self.axes, self.unit)

    def copy(self) -> "Field":
        """A copy that can be changed without changing this field.

        Returns
        -------
        Field
            On the same axes.
        """
        return Field(self.values.copy(), self.axes, self.unit)

    def to_xarray(self) -> Any:
        """The field as an xarray, which must be installed.

        Returns
        -------
        xarray.DataArray
            With a coordinate for each axis, and the attribute `units` on it and on them.

        Examples
        --------
        >>> from hpcseis import Axis, Field
        >>> array = Field([1500, 1600], [Axis("z", 2, 10)], "m/s").to_xarray()
        >>> int(array.sel(z=10)), Field.from_xarray(array).axes[0].step
        (1600, 10.0)
        """
        import xarray

        coordinates = {
            axis.name: (axis.name, axis.values, {"units": axis.unit, "step": axis.step})
            for axis in self.axes
        }
        names = [axis.name for axis in self.axes]
        return xarray.DataArray(self.values, coordinates, names, attrs={"units": self.unit})

    @classmethod
    def from_xarray(cls, array: Any) -> "Field":
        """A field from an xarray.

        Parameters
        ----------
        array : xarray.DataArray
            With evenly spaced coordinates, which may fall. Those with the attribute `units` are
            converted to metres and seconds.

        Returns
        -------
        Field
            On rising axes, in the array's `units`.
        """
        if not hasattr(array, "dtype") or not hasattr(array, "coords"):
            raise InputError("from_xarray takes a DataArray: of a Dataset, give one variable")
        array = array.sortby([name for name in array.dims if name in array.coords])
        axes = tuple(axis_of_coordinate(array, name) for name in array.dims)
        return cls(array.values, axes, str(array.attrs.get("units") or NO_UNIT))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the field with matplotlib, with time or depth downward.

        One axis gives a curve, two an image, and more a few gathers side by side. Values of both
        signs are grey, with white positive and the strongest 1% clipped.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        **style
            Passed to matplotlib's `imshow` or `plot`, as `cmap`, `vmin` and `vmax` are.

        Returns
        -------
        matplotlib.axes.Axes
            What was drawn on. Its `figure` can be saved.
        """
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        draw_field(ax, self.values, self.axes, self.unit, **style)
        return ax

    def __repr__(self) -> str:
        unit = "" if self.unit == NO_UNIT else f" in {self.unit}"
        return f"<Field{unit} on {'; '.join(map(str, self.axes))}>"

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure

        figure, picture = Figure(figsize=(8, 4), layout="constrained"), io.BytesIO()
        self.plot(figure.subplots())
        figure.savefig(picture, format="png", dpi=90)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        return f'<div><pre>{html.escape(repr(self))}</pre><img src="{source}" alt=""></div>'

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    if not TYPE_CHECKING:  # or a type checker would let every misspelt attribute pass

        def __getattr__(self, name: str) -> Any:
            if name not in _ARRAY_ATTRIBUTES:
                raise AttributeError(f"a Field has no '{name}': look for it on the array, .values")
            return getattr(self.values, name)

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *_ARRAY_ATTRIBUTES]

    def __len__(self) -> int:
        return len(self.values)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        values, parts = self.values[index], list(index) if isinstance(index, tuple) else [index]
        if not (values.ndim and values.size and all(map(_keeps_axes, parts))):
            return values
        at = parts.index(...) if ... in parts else len(parts)
        rest = [part for part in parts if part is not ...]
        rest[at:at] = [slice(None)] * (len(self.axes) - len(rest))
        axes = [
            axis[part] for axis, part in zip(self.axes, rest, strict=True) if type(part) is slice
        ]
        return Field(values, tuple(axes), self.unit)

    def __setitem__(self, index: Any, new: Any) -> None:
        target = self[index]
        if isinstance(new, Field):
            like = target if isinstance(target, Field) else Field(new.values, new.axes, self.unit)
            new = like._in_own_unit(new)[0]
        self.values[index] = new

    def __add__(self, other: Any) -> "Field":
        field = self._broadcast_to(other)
        values, unit = field._in_own_unit(other)
        return Field(field.values + values, field.axes, unit)

    def __sub__(self, other: Any) -> "Field":
        field = self._broadcast_to(other)
        values, unit = field._in_own_unit(other)
        return Field(field.values - values, field.axes, unit)

    def __rsub__(self, other: Any) -> "Field":
        return Field(other - self.values, self.axes, self.unit)

    def __mul__(self, other: Any) -> "Field":
        field = self._broadcast_to(other)
        values, unit = field._as_factor(other)
        return Field(field.values * values, field.axes, self._unit_times(unit, 1))

    def __truediv__(self, other: Any) -> "Field":
        field = self._broadcast_to(other)
        values, unit = field._as_factor(other)
        return Field(field.values / values, field.axes, self._unit_times(unit, -1))

    def __rtruediv__(self, other: Any) -> "Field":
        return Field(other / self.values, self.axes, product_unit((self.unit, -1)))

    def __pow__(self, exponent: Any) -> "Field":
        if np.ndim(exponent) == 0:
            return Field(self.values**exponent, self.axes, product_unit((self.unit, exponent)))
        return Field(self.values ** self._as_factor(exponent)[0], self.axes)

    def __rpow__(self, base: Any) -> "Field":
        return Field(base**self.values, self.axes)

    def __neg__(self) -> "Field":
        return Field(-self.values, self.axes, self.unit)

    def __abs__(self) -> "Field":
        return Field(np.abs(self.values), self.axes, self.unit)

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, Field | numbers.Number):
            return NotImplemented
        try:
            return np.asarray(self.values == self._in_own_unit(other)[0]).view(_Equality)
        except InputError:
            return False

    def __ne__(self, other: Any) -> Any:
        equal = self == other
        return (~equal).view(_Inequality) if isinstance(equal, _Equality) else np.logical_not(equal)

    __radd__, __rmul__, __pos__, __hash__ = __add__, __mul__, copy, object.__hash__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def _unit_times(self, unit: str, exponent: int) -> str:
        return self.unit if unit == NO_UNIT else product_unit((self.unit, 1), (unit, exponent))

    def _broadcast_to(self, other: Any) -> "Field":
        """The field, broadcast along any further axes that `other` has."""
        if not isinstance(other, Field) or len(other.axes) <= len(self.axes):
            return self
        values = np.broadcast_to(aligned(self.values, self.axes, other.axes), other.values.shape)
        return Field(values, other.axes, self.unit)

    def _in_own_unit(self, other: Any) -> tuple[Any, str]:
        """`other` in this field's unit, and the sum's unit. A unitless field matches SI units."""
        if not isinstance(other, Field):
            return other, self.unit
        if NO_UNIT not in (self.unit, other.unit):
            other = other.to(self.unit)
        elif not (is_si(self.unit) and is_si(other.unit)):
            raise InputError(
                f"the fields are in '{self.unit}' and in '{other.unit}', which is no unit: give "
                "both a unit, or convert the one that has it to metres and seconds"
            )
        unit = other.unit if self.unit == NO_UNIT else self.unit
        return aligned(other.values, other.axes, self.axes), unit

    def _as_factor(self, other: Any) -> tuple[Any, str]:
        """`other` and its unit, converted if possible to this field's unit or its inverse."""
        if not isinstance(other, Field):
            return other, NO_UNIT
        for unit in (self.unit, product_unit((self.unit, -1))):
            if conversion_factor(other.unit, unit) is not None:
                other = other.to(unit)
        return aligned(other.values, other.axes, self.axes), other.unit


def _keeps_axes(part: Any) -> bool:
    """Whether an index leaves regular axes: it is a rising slice, an integer or an ellipsis."""
    if isinstance(part, slice):
        return (part.step or 1) > 0
    return part is ... or (isinstance(part, numbers.Integral) and not isinstance(part, bool))
