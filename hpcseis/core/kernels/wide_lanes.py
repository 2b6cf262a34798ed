"""Vectors of `WIDE` floats, for stencils. Their arithmetic and `store` are those of `lanes`.

A float32 vector is one cache line. It fills one register with AVX-512, two with AVX2 and four with
NEON, so the same kernels and the same grids serve every processor at its full width.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hpcseis.core.kernels.lanes import (
    LanesType,
    Typed,
    element_address,
    has_feature,
    loaded,
    picked,
)

WIDE = 16

_INDEX = ir.IntType(32)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Typed:
    """Load `WIDE` values from array[index] on. Integers become float32."""
    is_whole = isinstance(array.dtype, types.Integer)
    lanes = LanesType(types.float32 if is_whole else array.dtype, WIDE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(array.dtype), WIDE)
        vector = loaded(builder, element_address(context, builder, signature, arguments), stored)
        return builder.sitofp(vector, context.get_value_type(lanes)) if is_whole else vector

    return lanes(array, index), generate


@intrinsic
def store_rounded(_: Any, array: Any, index: Any, value: Any) -> Typed:
    """Store wide lanes. For an integer array they are rounded, and must lie within its range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = arguments[2]
        if isinstance(array.dtype, types.Integer):
            # Past 1.5 * 2^23 floats are one apart, so their last bits are the rounded number.
            lifted = builder.fadd(vector, vector.type([1.5 * 2**23] * WIDE))
            bits = builder.bitcast(lifted, ir.VectorType(_INDEX, WIDE))
            vector = builder.trunc(bits, ir.VectorType(context.get_value_type(array.dtype), WIDE))
        address = element_address(context, builder, signature, arguments)
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)

    return types.void(array, index, value), generate


def _window(builder: Any, vectors: Any, shift: int) -> Any:
    """The lanes that lie `shift` past the middle one of three vectors in a row."""
    before, here, after = vectors
    if shift < 0:
        return picked(builder, before, range(WIDE + shift, 2 * WIDE + shift), here)
    return picked(builder, here, range(shift, WIDE + shift), after)


@intrinsic(prefer_literal=True)
def shifted(_: Any, value: Any, shift: Any) -> Typed:
    """Lane i becomes lane i + `shift`, or zero if there is none. The shift must be a constant."""
    if not isinstance(shift, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = arguments[0].type(None)
        return _window(builder, (zeros, arguments[0], zeros), shift.literal_value)

    return value(value, shift), generate


def _pair_sums(context: Any, builder: Any, signature: Any, lanes_at: Any) -> Any:
    reaches = range(1, len(signature.return_type) + 1)
    sums = [builder.fadd(lanes_at(-k), lanes_at(k)) for k in reaches]
    return context.make_tuple(builder, signature.return_type, sums)


@intrinsic
def pair_sums(_: Any, before: Any, here: Any, after: Any, weights: Any) -> Typed:
    """The sums of lanes i - k and i + k, for each distance k >= 1 that the `weights` reach."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pair_sums(context, builder, signature, lambda k: _window(builder, arguments[:3], k))

    return types.UniTuple(here, len(weights) - 1)(before, here, after, weights), generate


@intrinsic
def load_pair_sums(_: Any, array: Any, index: Any, weights: Any) -> Typed:
    """`pair_sums` of the lanes at array[index]. It may read `WIDE` values to either side."""
    lanes = LanesType(array.dtype, WIDE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = element_address(context, builder, signature, arguments)

        def load(shift: int) -> Any:
            address = builder.gep(start, [_INDEX(shift)])
            return loaded(builder, address, context.get_value_type(lanes))

        if array.dtype != types.float32 or not has_feature(context, "avx512f"):
            return _pair_sums(context, builder, signature, load)
        # Every shifted load would straddle two cache lines, and a shuffle takes one instruction.
        around = load(-WIDE), load(0), load(WIDE)
        return _pair_sums(context, builder, signature, lambda k: _window(builder, around, k))

    return types.UniTuple(lanes, len(weights) - 1)(array, index, weights), generate


@intrinsic
def greatest(_: Any, value: Any) -> Typed:
    """The greatest of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], WIDE // 2
        while half:
            other = picked(builder, vector, (lane ^ half for lane in range(WIDE)))
            vector = builder.select(builder.fcmp_ordered(">", vector, other), vector, other)
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return value.dtype(value), generate
