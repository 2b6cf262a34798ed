"""The decorators with which every kernel is compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from hpcseis.core.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Counting the references to every array in a named tuple costs more than a small tile's work.
_LEAN = _OPTIONS | {"_nrt": False}
LEAN_PART = _LEAN | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the interpreter lock while running."""
    return _cached(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel without reference counting. It must neither allocate nor return arrays."""
    return _cached(function, _LEAN)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:  # numba can write neither beside the package nor in the home folder
        with suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = _private_folder()
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _private_folder() -> str:
    """A temporary cache folder that only this user can write to, since a cache holds code."""
    folder = Path(tempfile.gettempdir()) / f"hpcseis-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


def inlined(function: Function) -> Function:
    """Compile a helper that is inlined into the kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def lean_part(function: Function) -> Function:
    """Compile a helper of a lean kernel. It has no Python wrapper, so Python must not call it."""
    return cast(Function, numba.njit(**LEAN_PART)(function))


def lean_inlined(function: Function) -> Function:
    """Compile a helper like `lean_part`, and inline it into its caller."""
    return cast(Function, numba.njit(forceinline=True, **LEAN_PART)(function))


def pasted(function: Function) -> Function:
    """Inline a lean helper before it is compiled, since every level of calls adds compile time."""
    return cast(Function, numba.njit(inline="always", **LEAN_PART)(function))
