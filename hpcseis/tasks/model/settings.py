"""The keys of a model job."""

from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat, NonNegativeInt, field_validator, model_validator

from hpcseis.core.survey import SourceKind
from hpcseis.job.common import AxisSettings, DepthGridSettings, Job
from hpcseis.job.perturbation import PerturbationSettings
from hpcseis.job.settings import Settings, example
from hpcseis.job.survey import SURVEY_EXAMPLE, SurveySettings
from hpcseis.job.velocity import VelocitySettings
from hpcseis.job.wave import WaveSettings
from hpcseis.job.wavelet import WaveletSettings


class ReflectorSettings(Settings):
    points: Annotated[tuple[tuple[float, float], ...], Key(min_length=1)]
    coefficient: float = 0.1

    @field_validator("points")
    @classmethod
    def _left_to_right(cls, points: tuple[tuple[float, float], ...]) -> object:
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            raise ValueError("give [x, z] pairs with x rising")
        return points


class ModelSettings(Settings):
    kind: Literal["wave", "born", "kirchhoff"] = "wave"
    """wave: the full wavefield. born: what `perturbation` scatters once. kirchhoff: primaries of
    `reflectors`, in a smooth velocity."""
    perturbation: PerturbationSettings | None = example({"points": [[2000, 900, 0.1]]}, None)
    """dv/v: `points` as [x, z, dv/v]; a `file` as for velocity; or the true `velocity`."""
    reflectors: Annotated[tuple[ReflectorSettings, ...], Key(min_length=1)] | None = example(
        [{"points": [[-1000, 600], [5000, 900]], "coefficient": 0.1}], None
    )
    """Each a list of [x, z] points joined by straight lines; one point is a diffractor."""
    source: SourceKind | None = example("line", None)
    """line: 2-D spreading. point: 3-D, which kirchhoff alone can do, and does by default."""
    snapshots: AxisSettings | None = example({"n": 4, "step": 0.2, "origin": 0.2}, None)
    """Times at which to keep the first shot's wavefield: an axis, or an evenly spaced list."""
    noise: NonNegativeFloat = 0.0
    """White noise, as a share of each shot's RMS."""
    seed: NonNegativeInt = 0
    """Of the noise."""

    @field_validator("snapshots", mode="before")
    @classmethod
    def _list_as_axis(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        times = np.array([float(str(time)) for time in value])
        step = float(np.diff(times).mean()) if len(times) > 1 else 1.0
        if not len(times) or step <= 0 or not np.allclose(np.diff(times), step):
            raise ValueError("give times that rise in equal steps")
        return {"n": len(times), "step": step, "origin": times[0]}

    @model_validator(mode="after")
    def _fits_the_kind(self) -> "ModelSettings":
        for key, kind in (("perturbation", "born"), ("reflectors", "kirchhoff")):
            if (getattr(self, key) is None) == (self.kind == kind):
                raise ValueError(f"`{key}` and `kind: {kind}` need each other")
        if self.kind == "kirchhoff" and self.snapshots:
            raise ValueError("kind kirchhoff has no wavefield: leave `snapshots` out")
        if self.kind != "kirchhoff" and self.source == "point":
            raise ValueError(f"kind {self.kind} is two-dimensional: leave `source` out")
        return self


class ModelJob(Job):
    """Synthetic shots, written as data.su."""

    velocity: VelocitySettings = example({"builtin": "basin"})
    """The medium."""
    grid: DepthGridSettings = DepthGridSettings()
    """Where waves are computed."""
    wavelet: WaveletSettings = example({"ricker": 15})
    """The source's signature."""
    survey: SurveySettings = example(SURVEY_EXAMPLE)
    """Where to shoot and record."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""
    model: ModelSettings = ModelSettings()
    """How to model."""
