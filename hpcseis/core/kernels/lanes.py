"""Short vectors for numba kernels: `WIDTH` floats that are loaded, combined and stored at once.

Inside a kernel, `load` gives a value that takes + - * / like a number. Numbers mixed with it take
its precision, so a float64 literal cannot slow a float32 loop. LLVM maps the vectors to whatever
the processor has. Nothing is bounds-checked, and an array's last axis must be contiguous.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
PAGE = 4096  # bytes

# What an intrinsic's typing step returns: a signature and its code generator, or no match.
Typed = tuple[Any, Callable[..., Any]] | None
Lanes = Any

_INDEX = ir.IntType(32)


class LanesType(types.Type):
    """numba's type of a vector."""

    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype}, {width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def picked(builder: Any, vector: Any, lanes: Any, following: Any = None) -> Any:
    """Emit a shuffle that picks `lanes` of a vector. Indices past its end go into `following`."""
    chosen = list(lanes)
    mask = ir.VectorType(_INDEX, len(chosen))(chosen)
    return builder.shuffle_vector(vector, following or vector, mask)


def loaded(builder: Any, address: Any, vector: Any) -> Any:
    """Emit a load of the vector type `vector` from an address that need not be aligned."""
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)


def has_feature(context: Any, name: str) -> bool:
    """Whether the target processor has an instruction set, such as avx2."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    if given == wanted:
        return value
    number = context.cast(builder, value, given, wanted.dtype)
    empty = context.get_value_type(wanted)(ir.Undefined)
    return picked(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * wanted.width)


def element_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of array[index], for the first two arguments of an intrinsic."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    else:
        parts = [(arguments[1], index_type)]
    indices = [context.cast(builder, value, given, types.intp) for value, given in parts]
    array = context.make_array(array_type)(context, builder, arguments[0])
    return cgutils.get_item_pointer(context, builder, array_type, array, indices)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    """Load `WIDTH` values from array[index] on. `index` is an integer or a tuple of them."""
    lanes = LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = element_address(context, builder, signature, arguments)
        return loaded(builder, address, context.get_value_type(lanes))

    return lanes(array, index), generate


@intrinsic
def load_as_floats(_: Any, array: Any, index: Any) -> Typed:
    """Load `WIDTH` signed integers from array[index] on, and convert them to float32."""
    lanes = LanesType(types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = element_address(context, builder, signature, arguments)
        stored = ir.VectorType(context.get_value_type(array.dtype), WIDTH)
        return builder.sitofp(loaded(builder, address, stored), context.get_value_type(lanes))

    return lanes(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Typed:
    """Write lanes, or `WIDTH` copies of a number, from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = element_address(context, builder, signature, arguments)
        lanes = LanesType(array.dtype, getattr(value, "width", WIDTH))
        vector = _as_lanes(context, builder, arguments[2], value, lanes)
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)

    return types.void(array, index, value), generate


def _gathered(builder: Any, start: Any, below: Any) -> tuple[Any, Any]:
    """Emit a gather of the floats start[below] and start[below + 1], as two vectors."""
    # One 64-bit load fetches both neighbours.
    pair = ir.DoubleType()
    pairs = ir.VectorType(pair, WIDTH)(ir.Undefined)
    for lane in map(_INDEX, range(WIDTH)):
        step = builder.zext(builder.extract_element(below, lane), cgutils.intp_t)
        address = builder.bitcast(builder.gep(start, [step]), pair.as_pointer())
        pairs = builder.insert_element(pairs, builder.load(address, align=4), lane)
    both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
    even, odd = range(0, 2 * WIDTH, 2), range(1, 2 * WIDTH, 2)
    return picked(builder, both, even), picked(builder, both, odd)


def _permuted(builder: Any, start: Any, below: Any) -> tuple[Any, Any]:
    """Like `_gathered`, but with AVX2 shuffles of whole vectors where the indices lie close."""
    floats, first = ir.VectorType(ir.FloatType(), WIDTH), builder.extract_element(below, _INDEX(0))
    ahead = builder.sub(below, picked(builder, below, [0] * WIDTH))
    is_far = builder.icmp_unsigned(">=", ahead, below.type([2 * WIDTH] * WIDTH))
    far_bits = builder.bitcast(is_far, ir.IntType(WIDTH))
    any_far = builder.icmp_unsigned("!=", far_bits, ir.IntType(WIDTH)(0))
    kind = ir.FunctionType(floats, [floats, below.type])
    permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps")
    with builder.if_else(any_far, likely=False) as (far, near):
        with far:
            branches = [(_gathered(builder, start, below), builder.block)]
        with near:
            window = builder.gep(start, [builder.zext(first, cgutils.intp_t)])
            is_high = builder.icmp_unsigned(">=", ahead, below.type([WIDTH] * WIDTH))

            def shuffled(shift: int) -> Any:
                address = builder.bitcast(builder.gep(window, [_INDEX(shift)]), floats.as_pointer())
                return builder.call(permute, [builder.load(address, align=4), ahead])

            left = builder.select(is_high, shuffled(WIDTH), shuffled(0))
            right = builder.select(is_high, shuffled(WIDTH + 1), shuffled(1))
            branches.append(((left, right), builder.block))
    merged = builder.phi(floats), builder.phi(floats)
    for values, block in branches:
        for node, value in zip(merged, values, strict=True):
            node.add_incoming(value, block)
    return merged


def _interpolating(may_overrun: bool) -> Any:
    @intrinsic
    def interpolated(_: Any, table: Any, index: Any, position: Any) -> Typed:
        if table.dtype != types.float32 or position != LanesType(types.float32):
            return None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = element_address(context, builder, signature, arguments)
            below = builder.fptosi(arguments[2], ir.VectorType(_INDEX, WIDTH))
            fetch = _permuted if may_overrun and has_feature(context, "avx2") else _gathered
            left, right = fetch(builder, start, below)
            slope = builder.fsub(right, left)
            fraction = builder.fsub(arguments[2], builder.sitofp(below, left.type))
            rise = _arithmetic("fmul")(builder, fraction, slope)
            value = _arithmetic("fadd")(builder, left, rise)
            return context.make_tuple(builder, signature.return_type, (value, slope))

        return types.UniTuple(position, 2)(table, index, position), generate

    return interpolated


# Both give the value and the slope of a float32 table, interpolated linearly `position` >= 0 past
# `index`. The second is quicker for positions that rise slowly, and may read 16 floats too far.
lookup, lookup_rising = _interpolating(may_overrun=False), _interpolating(may_overrun=True)


@intrinsic
def lookup_complex(_: Any, table: Any, index: Any, position: Any) -> Typed:
    """The real and imaginary parts of a complex64 table, interpolated as `lookup` does it."""
    if table.dtype != types.complex64 or position != LanesType(types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = element_address(context, builder, signature, arguments)
        below = builder.fptosi(arguments[2], ir.VectorType(_INDEX, WIDTH))
        fraction = builder.fsub(arguments[2], builder.sitofp(below, arguments[2].type))
        # One load fetches both neighbours of a lane, and shuffles then transpose them.
        steps = (builder.extract_element(below, _INDEX(lane)) for lane in range(WIDTH))
        addresses = (builder.gep(start, [builder.zext(step, cgutils.intp_t)]) for step in steps)
        fours = [loaded(builder, one, ir.VectorType(ir.FloatType(), 4)) for one in addresses]
        a, b, c, d = (picked(builder, fours[k], range(8), fours[k + 4]) for k in range(4))
        parts = []
        for part in (0, 1):
            mask = [part + k for k in (0, 8, 2, 10, 4, 12, 6, 14)]
            first, second = picked(builder, a, mask, b), picked(builder, c, mask, d)
            left = picked(builder, first, (0, 1, 8, 9, 4, 5, 12, 13), second)
            right = picked(builder, first, (2, 3, 10, 11, 6, 7, 14, 15), second)
            rise = _arithmetic("fmul")(builder, fraction, builder.fsub(right, left))
            parts.append(_arithmetic("fadd")(builder, left, rise))
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(position, 2)(table, index, position), generate


@intrinsic
def sqrt(_: Any, value: Any) -> Typed:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        name = f"llvm.sqrt.v{WIDTH}f{value.dtype.bitwidth}"
        kind = ir.FunctionType(vector, [vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return value(value), generate


@intrinsic
def total(_: Any, value: Any) -> Typed:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], WIDTH // 2
        while half:
            vector = builder.fadd(vector, picked(builder, vector, (i ^ half for i in range(WIDTH))))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return value.dtype(value), generate


def aligned_zeros(shape: tuple[int, ...], dtype: Any, offset: int = 0) -> np.ndarray:
    """Zeros that start `offset` bytes into a page, so that lanes need not straddle cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + PAGE, np.uint8)
    return raw[(offset - raw.ctypes.data) % PAGE :][:size].view(dtype).reshape(shape)


def _lanes_among(*operands: Any) -> LanesType | None:
    found = {operand for operand in operands if not isinstance(operand, types.Number)}
    only = found.pop() if len(found) == 1 else None
    return only if isinstance(only, LanesType) else None


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Typed:
        lanes = _lanes_among(left, right)
        if lanes is None:
            return None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_lanes(context, builder, arguments[0], left, lanes)
            return emit(builder, first, _as_lanes(context, builder, arguments[1], right, lanes))

        return lanes(left, right), generate

    return operation


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    operation = _binary(_arithmetic(instruction))
    for symbol in operators:
        overload(symbol)(
            lambda a, b: (lambda a, b: operation(a, b)) if _lanes_among(a, b) else None
        )


# Both give their second argument where the first is NaN, so a clipped index is always safe.
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)
