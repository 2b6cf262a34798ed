"""Seismic imaging in 2-D and 3-D. The names in `__all__` and `hpcseis.torch` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcseis.core.errors import InputError, Stopped
from hpcseis.core.version import VERSION as __version__

if TYPE_CHECKING:
    from hpcseis.api.analysis import analyse_velocity
    from hpcseis.api.files import open_result, read_traces, write_su
    from hpcseis.api.kirchhoff import migrate_depth, migrate_time
    from hpcseis.api.kirchhoff_operator import KirchhoffOperator
    from hpcseis.api.wave_operator import WaveOperator
    from hpcseis.api.waves import invert_waveforms, migrate_rtm
    from hpcseis.core.axis import Axis
    from hpcseis.core.field import Field
    from hpcseis.core.geometry.survey import Survey
    from hpcseis.io.store.result import Result
    from hpcseis.rays.beams import GaussianBeams
    from hpcseis.signal.wavelets import Ricker, SampledWavelet
    from hpcseis.tasks.jobs import run

__all__ = [
    "Axis",
    "Field",
    "GaussianBeams",
    "InputError",
    "KirchhoffOperator",
    "Result",
    "Ricker",
    "SampledWavelet",
    "Stopped",
    "Survey",
    "WaveOperator",
    "__version__",
    "analyse_velocity",
    "invert_waveforms",
    "migrate_depth",
    "migrate_rtm",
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
    "KirchhoffOperator": "api.kirchhoff_operator",
    "Result": "io.store.result",
    "Ricker": "signal.wavelets",
    "SampledWavelet": "signal.wavelets",
    "Survey": "core.geometry.survey",
    "WaveOperator": "api.wave_operator",
    "analyse_velocity": "api.analysis",
    "invert_waveforms": "api.waves",
    "migrate_depth": "api.kirchhoff",
    "migrate_rtm": "api.waves",
    "migrate_time": "api.kirchhoff",
    "open_result": "api.files",
    "read_traces": "api.files",
    "run": "tasks.jobs",
    "write_su": "api.files",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `hpcseis info` does not wait for numba."""
    if name == "torch":
        return import_module("hpcseis.torch")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcseis' has no attribute '{name}'")
    return getattr(import_module(f"hpcseis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
