"""The `anisotropy` section, and the keys of the parameters that only waves depend on."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, create_model, model_validator
from pydantic import Field as Key

from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.medium.parameter_table import PARAMETERS, WAVE_PARAMETERS
from hpcseis.settings.section import JobPath, Settings, example, one_of, switch_as_number

_LATEST = 30.0  # seconds

AnyJob = TypeVar("AnyJob", bound=Settings)


class ParameterSettings(VelocitySettings):
    """A parameter of anisotropy, in any form of a velocity that is not built in."""

    builtin: None = None
    units: Literal["fraction", "percent"] | None = None  # type: ignore[assignment]

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept a velocity's short forms, and a number with a percent sign."""
        if isinstance(value, str) and value.rstrip().endswith("%"):
            return {"top": value.rstrip()[:-1].strip(), "units": "percent"}
        if isinstance(value, bool):
            raise ValueError("give a number or a file. To estimate eta, set mva.eta to true")
        return super().expand(value)


class WaveParameterSettings(VelocitySettings):
    """A parameter that only waves depend on, in any form of a velocity that is not built in."""

    builtin: None = None
    units: str | None = None  # type: ignore[assignment]


class DensitySettings(VelocitySettings):
    """A density, in any form of a velocity. The one that is built in is Gardner's."""

    builtin: Annotated[str, one_of(["gardner"])] | None = None
    units: Literal["kg/m3", "g/cm3"] | None = None  # type: ignore[assignment]

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept a velocity's short forms, and the word gardner."""
        if isinstance(value, str) and value.strip().lower() == "gardner":
            return {"builtin": value}
        return super().expand(value)


def with_wave_parameters(job: type[AnyJob]) -> type[AnyJob]:
    """Decorate the class of a job with waves, to give it a key for each of WAVE_PARAMETERS."""
    keys: dict[str, Any] = {}
    for name in WAVE_PARAMETERS:
        section = DensitySettings if name == "density" else WaveParameterSettings
        row = PARAMETERS[name]
        keys[name] = section | None, Key(None, examples=[row.example], description=row.description)
    return create_model(
        job.__name__, __base__=job, __doc__=job.__doc__, __module__=job.__module__, **keys
    )


def wave_parameters_of(job: object) -> dict[str, VelocitySettings]:
    """The settings of the WAVE_PARAMETERS that a job gives. A job without waves gives none."""
    return {name: one for name in WAVE_PARAMETERS if (one := getattr(job, name, None))}


def checked_marker(marker: tuple[float, float, float]) -> tuple[float, float, float]:
    """Refuse a marker whose time cannot be in seconds."""
    if not 0 < marker[2] < _LATEST:
        raise ValueError(f"give x, depth and two-way time in seconds, not {list(marker)}")
    return marker


def _as_rows(value: Any) -> Any:
    """Markers as rows of x, depth and time. One may stand alone, and each may be a mapping."""
    if not isinstance(value, list | tuple | Mapping):
        return value
    is_one = isinstance(value, Mapping) or (value and isinstance(value[0], int | float))
    return [
        [one.get("x"), one.get("depth", one.get("z")), one.get("time", one.get("t"))]
        if isinstance(one, Mapping)
        else one
        for one in ([value] if is_one else value)
    ]


Marker = Annotated[tuple[float, float, float], AfterValidator(checked_marker)]
Markers = Annotated[tuple[Marker, ...], Key(min_length=1), BeforeValidator(_as_rows)]


class TimeAnisotropySettings(Settings):
    """The `anisotropy` section of a task in time."""

    eta: ParameterSettings | None = example(0.1, None)
    """The anellipticity, in any form that `velocity` takes. A number, or a field along t, is the
    effective eta unless its `type` is interval. Default: from the velocity's result.h5, else 0."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The word false means an isotropic medium."""
        if isinstance(value, Mapping) and {"epsilon", "delta", "markers"} & set(value):
            raise ValueError(
                "a task in time takes the NMO velocity, and eta = (epsilon - delta) / (1 + 2 "
                "delta): give eta alone"
            )
        return {"eta": 0} if _is_off(value) else value


class AnisotropySettings(Settings):
    """The `anisotropy` section of a task in depth."""

    epsilon: ParameterSettings | None = example(0.2, None)
    """Thomsen's epsilon, in any form that `velocity` takes. Default: from `eta` and `delta`."""
    delta: ParameterSettings | None = example(0.05, None)
    """Thomsen's delta, in the same forms. Default: from the velocity's result.h5, else 0."""
    eta: ParameterSettings | None = example(0.1, None)
    """The anellipticity, in place of `epsilon` or `delta`. A field along t is the effective eta,
    unless its `type` is interval. Default: from the velocity's result.h5, else 0."""
    markers: Markers | None = example([[2400, 700, 0.68], [2400, 2300, 1.89]], None)
    """Well markers, each as x, depth and two-way time. The model is stretched in depth until it
    ties them, and that sets delta."""
    marker_file: JobPath | None = example("markers.txt", None)
    """A table of well markers. A file name that is given as `markers` means the same."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The word false means an isotropic medium."""
        if isinstance(value, Mapping) and isinstance(value.get("markers"), str | PurePath):
            return {**value, "markers": None, "marker_file": value["markers"]}
        return {"epsilon": 0, "delta": 0} if _is_off(value) else value

    @model_validator(mode="after")
    def _not_too_many(self) -> "AnisotropySettings":
        if self.eta and self.epsilon and self.delta:
            raise ValueError("two of eta, epsilon and delta give the third: leave one of them out")
        if self.markers and self.marker_file:
            raise ValueError("give `markers` or `marker_file`, not both")
        return self


def _is_off(value: Any) -> bool:
    return isinstance(value, str | bool) and switch_as_number(value) == 0
