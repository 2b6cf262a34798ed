"""The `mva` section."""

from typing import Annotated, Any, Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.medium.in_time.splines import Parameter
from hpcseis.settings.section import Settings, VelocityBounds, example, one_or_more_of
from hpcseis.settings.switches import WaterStep
from hpcseis.settings.tables import GivenTable

PLAIN_BOUNDS = (300.0, FASTEST_ROCK)  # m/s, where no scan finds closer ones


class KnotSettings(Settings):
    """The number of spline nodes along each axis."""

    x: PositiveInt | None = None
    y: PositiveInt | None = None
    t: PositiveInt | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A pair is the numbers along x and t, and three are those along x, y and t."""
        names = {2: "xt", 3: "xyt"}.get(len(value)) if isinstance(value, list | tuple) else None
        return dict(zip(names, value, strict=True)) if names else value


class MvaSettings(Settings):
    """The `mva` section."""

    objective: Annotated[tuple[str, ...], one_or_more_of(MEASURES)] = ("differential", "product")
    """classic, differential, extended or product; a list runs one stage after another."""
    parameter: Parameter = "rms"
    """The velocity that the splines describe: rms or interval."""
    knots: KnotSettings = example({"x": 9, "t": 8}, KnotSettings())
    """Spline nodes along x, t and in 3-D y. Default: every half spread, and every six periods."""
    iterations: NonNegativeInt = 40
    """The greatest number of iterations in each stage."""
    tolerance: NonNegativeFloat = 3e-4
    """A stage ends when iterations lower the objective by less than this share each."""
    picks: GivenTable | None = example("picks.txt", None)
    """RMS velocities that the result must pass through: a table, or rows, of x or CDP, time,
    velocity and any error, which is by default 0.5%."""
    scan: bool = True
    """Open with a search over all velocities. A starting velocity is kept if it stacks better."""
    safeguards: bool | None = example(False, None)
    """Balance the traces, penalise the interval velocity, and keep only steps that flatten the
    gathers. Default: true, unless the job names an `objective` and turns off the `scan`, which
    is the method as Maciel (2011) has it."""
    gather_spacing: PositiveFloat | None = example(100, None)
    """Metres between the gathers measured. Default: as pstm.gather_spacing."""
    bounds: VelocityBounds | None = example([1400, 5000], None)
    """The least and the greatest velocity, in m/s, for the scan and for the splines. Default: from
    the scan; without one, 300 to 7500."""
    smoothness: NonNegativeFloat = 1.0
    """Weight of the penalty on roughness. Raise it tenfold for a smoother model."""
    balance: bool = True
    """Equalize weak and strong events in the measures."""
    eta: Literal["auto"] | bool | None = example(True, None)
    """true also estimates eta, and auto does if the gathers show anisotropy. Default: only warn if
    they do; in task auto, auto on a line."""
    water: WaterStep | None = example({"velocity": 1490, "depth": 80}, None)
    """Whether the model holds a layer of water with a sharp floor: true, false, or its velocity and
    depth. Default: with `safeguards`, if the shots or their headers show one. In 3-D only the
    headers can."""
    saved_gathers: PositiveInt = 8
    """How many of the gathers are saved at each iteration."""
    save_images: bool = False
    """Also migrate and save the whole image at each iteration."""

    def with_safeguards(self) -> "MvaSettings":
        """These settings, with the default of `safeguards` filled in."""
        by_default = self.scan or "objective" not in self.model_fields_set
        return self if self.safeguards is not None else self.resolved(safeguards=by_default)
