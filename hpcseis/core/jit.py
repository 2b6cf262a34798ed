"""The one way that kernels are compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from hpcseis.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
OPTIONS = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the interpreter lock while running."""
    compiled = numba.njit(**OPTIONS)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:  # numba can write neither beside the package nor in the home folder
        with suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = _private_folder()
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _private_folder() -> str:
    """A cache holds code, so nobody else may be able to write to it."""
    folder = Path(tempfile.gettempdir()) / f"hpcseis-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


def inlined(function: Function) -> Function:
    """A part of a kernel, merged into its caller's loop."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))
