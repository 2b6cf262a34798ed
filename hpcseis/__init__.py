"""Seismic imaging of 2-D lines. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcseis.core.errors import InputError, Stopped
from hpcseis.core.version import VERSION as __version__

if TYPE_CHECKING:
    from hpcseis.api import WaveOperator, migrate_time, read_traces, write_su
    from hpcseis.core.axis import Axis
    from hpcseis.core.field import Field
    from hpcseis.core.survey import Survey
    from hpcseis.rays.beams import GaussianBeams
    from hpcseis.signal.wavelets import Ricker, SampledWavelet
    from hpcseis.tasks.output import Result, open_result
    from hpcseis.tasks.runner import run

__all__ = [
    "Axis",
    "Field",
    "GaussianBeams",
    "InputError",
    "Result",
    "Ricker",
    "SampledWavelet",
    "Stopped",
    "Survey",
    "WaveOperator",
    "__version__",
    "migrate_time",
    "open_result",
    "read_traces",
    "run",
    "write_su",
]

_HOMES = {
    "Axis": "core.axis",
    "Field": "core.field",
    "GaussianBeams": "rays.beams",
    "Survey": "core.survey",
    "Ricker": "signal.wavelets",
    "SampledWavelet": "signal.wavelets",
    "Result": "tasks.output",
    "open_result": "tasks.output",
    "run": "tasks.runner",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `hpcseis info` does not wait for numba."""
    if name not in __all__:
        raise AttributeError(f"module 'hpcseis' has no attribute '{name}'")
    return getattr(import_module(f"hpcseis.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
