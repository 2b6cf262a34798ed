"""Seismic imaging. The names in `__all__` are the public API, with `steps` and `torch`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcseis.core.errors import InputError, Stopped
from hpcseis.core.version import VERSION as __version__

if TYPE_CHECKING:
    from hpcseis.api.analysis import analyse_velocity
    from hpcseis.api.files import open_result, read_traces, write_su
    from hpcseis.api.kirchhoff import migrate_depth, migrate_time
    from hpcseis.api.kirchhoff_operator import KirchhoffOperator
    from hpcseis.api.least_squares import migrate_least_squares
    from hpcseis.api.processing import finish_image, process_shots
    from hpcseis.api.tomography import invert_first_breaks, invert_moveout
    from hpcseis.api.wave_operator import WaveOperator
    from hpcseis.api.waves import invert_waveforms, migrate_rtm
    from hpcseis.core.axis import Axis
    from hpcseis.core.field import Field
    from hpcseis.core.geometry.survey import Survey
    from hpcseis.io.store.result import Result
    from hpcseis.rays.beams import GaussianBeams
    from hpcseis.signal.wavelets import Ricker, SampledWavelet
    from hpcseis.tasks.jobs import image_shots, run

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
    "finish_image",
    "image_shots",
    "invert_first_breaks",
    "invert_moveout",
    "invert_waveforms",
    "migrate_depth",
    "migrate_least_squares",
    "migrate_rtm",
    "migrate_time",
    "open_result",
    "process_shots",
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
    "finish_image": "api.processing",
    "image_shots": "tasks.jobs",
    "invert_first_breaks": "api.tomography",
    "invert_moveout": "api.tomography",
    "invert_waveforms": "api.waves",
    "migrate_depth": "api.kirchhoff",
    "migrate_least_squares": "api.least_squares",
    "migrate_rtm": "api.waves",
    "migrate_time": "api.kirchhoff",
    "open_result": "api.files",
    "process_shots": "api.processing",
    "read_traces": "api.files",
    "run": "tasks.jobs",
    "write_su": "api.files",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `hpcseis info` does not wait for numba."""
    if name in ("steps", "torch"):
        return import_module(f"hpcseis.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcseis' has no attribute '{name}'")
    return getattr(import_module(f"hpcseis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
