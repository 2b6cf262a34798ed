"""Treating denormal numbers as zero inside a kernel.

A wavefield is mostly vanishing tails, and x86 processors compute with denormals many times more
slowly. Other processors need no such switch, and there these calls do nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hpcseis.core.kernels.lanes import Typed

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_BITS = 0x8040  # the MXCSR flags "flush to zero" and "denormals are zero"
_WORD = ir.IntType(32)


def _call(builder: Any, instruction: str, word: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, word)
    if _IS_X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        name = f"llvm.x86.sse.{instruction}"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(_: Any) -> Typed:
    """Switch flushing on for this thread, and return the mode to give to `restore_mode`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mode = _call(builder, "stmxcsr", _WORD(0))
        _call(builder, "ldmxcsr", builder.or_(mode, _WORD(_FLUSH_BITS)))
        return mode

    return types.uint32(), generate


@intrinsic
def restore_mode(_: Any, mode: Any) -> Typed:
    """Go back to the mode that `flush_denormals` returned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _call(builder, "ldmxcsr", arguments[0])

    return types.void(types.uint32), generate
