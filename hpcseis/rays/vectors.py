"""Vectors of three real or complex numbers, as tuples that kernels keep in registers."""

from typing import Any

from hpcseis.core.kernels.jit import lean_inlined

Vector = tuple[Any, Any, Any]


@lean_inlined
def dot(a: Vector, b: Vector) -> Any:
    """The scalar product, with no complex conjugate."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_inlined
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean_inlined
def scaled(a: Vector, factor: Any) -> Vector:
    """The vector times a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@lean_inlined
def plus(a: Vector, b: Vector, factor: Any) -> Vector:
    """The vector a + factor b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@lean_inlined
def vector_at(values: Any, first: int) -> Vector:
    """Three neighbouring values of an array."""
    return values[first], values[first + 1], values[first + 2]
