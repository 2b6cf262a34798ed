"""The disk cache of compiled kernels. A file's name identifies all that it was compiled from.

numba's own cache looks only at a kernel's file, and so misses changes to what the kernel calls. It
also numbers its files, so that two kinds of node which compile at once can swap their machine code.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from hpcseis\.([\w.]+) import", re.MULTILINE)
_KERNEL_TOOLS = {"core.kernels.jit", "core.kernels.lanes"}
_STEPPERS = "wave.physics."  # the methods in these modules are compiled into the time loop


class KernelCache(FunctionCache):
    """A kernel's cache. If it cannot be read or written, the kernel is compiled each time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__qualname__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path), name)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save a compiled kernel, unless the disk refuses it."""
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """A kernel's cache files, one per key. A key holds the argument types and CPU features."""

    def __init__(self, folder: Path, name: str) -> None:
        # Hash the sources at import: an upgrade may replace them before the kernel first runs.
        self._folder, self._name, self._sources = folder, name, _sources()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{self._sources}-{_digest(repr(key).encode())}.kernel"

    def load(self, key: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(self._path(key).read_bytes())
        return None

    def save(self, key: Any, compiled: Any) -> None:
        for path in self._folder.glob(f"{self._name}-*.kernel"):
            if self._sources not in path.name:
                path.unlink(missing_ok=True)
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(dumps(compiled))
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)


@cache
def _sources() -> str:
    """A digest of numba's version, the modules that hold kernels, and those that they import."""
    texts = {
        ".".join(path.relative_to(_PACKAGE).with_suffix("").parts): path.read_bytes()
        for path in _PACKAGE.rglob("*.py")
    }
    imports = {name: set(map(os.fsdecode, _IMPORT.findall(text))) for name, text in texts.items()}
    with_kernels = [name for name in texts if imports[name] & _KERNEL_TOOLS]
    used = set(with_kernels).union(*(imports[name] for name in with_kernels))
    used |= {name for name in texts if name.startswith(_STEPPERS)}
    return _digest(numba.__version__.encode(), *(texts[name] for name in sorted(used & set(texts))))


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
