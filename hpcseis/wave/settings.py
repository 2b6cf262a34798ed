"""The `wave` section."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import ByteSize, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import PRESSURE, Survey, components_of
from hpcseis.medium.model import Model
from hpcseis.settings.section import Settings, example, one_of
from hpcseis.wave.kernels.absorbing import Boundary
from hpcseis.wave.physics.catalogue import SCHEMES
from hpcseis.wave.reciprocity import exchanged

ORDERS = range(4, 19, 2)
Spacing = Literal["model"] | PositiveFloat | tuple[PositiveFloat, ...]

_LEAST_MEMORY = 100_000  # bytes; a smaller bare number was meant in some larger unit


class WaveSettings(Settings):
    """The `wave` section."""

    scheme: Annotated[str, one_of(SCHEMES)] = "fd"
    """fd: finite differences, on a staggered grid if the medium or the stations need one.
    staggered: always on one. rem: rapid expansion, stable at any time step but slower."""
    spacing: Spacing | None = example(12.5, None)
    """Metres between the cells that waves are computed on, or a list with one for each axis; or
    model, for the cells of `grid`. Default: from the band; model if `order` or `step` is given."""
    order: int | None = example(8, None)
    """The stencil's order in space, 4 to 18. Default: the lowest of 8, 12 and 16 that suffices."""
    fit_wavelength: NonNegativeFloat | None = example(50, None)
    """The shortest wavelength, in metres, that the stencil is fitted to; 0 gives Taylor's weights.
    Default: the shortest of the band; 0 if `order` or `step` is given."""
    step: PositiveFloat | None = example(0.001, None)
    """The time step in seconds. Default: near the CFL limit; for rem, at most the traces' step."""
    boundary: Boundary = "pml"
    """The absorbing boundary: pml, or sponge (thicker; reflects low frequencies, grazing waves)."""
    free_surface: bool | Literal["topography"] = False
    """true: a free surface at the top of the grid, with its ghosts, multiples and surface waves.
    topography: on a line, a free surface that follows the stations."""
    reference_frequency: PositiveFloat | None = example(30, None)
    """With `q`, the frequency in hertz at which waves have the model's velocities. Default: the
    wavelet's peak."""
    aperture: NonNegativeFloat | None = example(2000, None)
    """Metres of model kept each side of a shot's stations. Default: the model's depth."""
    reciprocity: bool | None = example(True, None)
    """Propagate from each receiver in place of each shot. Default: if there are over two shots to a
    receiver, and nothing is asked of single shots."""
    memory: ByteSize | None = example("2GB", None)
    """Each rank's memory for source wavefields. What does not fit is recomputed from checkpoints.
    Default: most of the rank's share of the memory that is free."""
    ranks_per_shot: PositiveInt | None = example(4, None)
    """The most ranks that share one 3-D shot. Default: whatever is quickest and fits in memory."""

    @field_validator("spacing", mode="wrap")
    @classmethod
    def _lengths(cls, value: Any, validate: Callable[[Any], Spacing]) -> Spacing:
        with suppress(ValueError):
            if not isinstance(value, bool) and (spacing := validate(value)):
                return spacing
        raise ValueError(f"give model, or one or more positive lengths in metres, not {value!r}")

    @field_validator("free_surface", mode="wrap")
    @classmethod
    def _switch_or_topography(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        with suppress(ValueError):
            return validate(value.strip().lower() if isinstance(value, str) else value)
        raise ValueError(f"give true, false or topography, not {value!r}")

    @field_validator("order")
    @classmethod
    def _known_order(cls, order: int) -> int:
        if order not in ORDERS:
            raise ValueError(f"there is no {order}: choose from {', '.join(map(str, ORDERS))}")
        return order

    @field_validator("memory", mode="before")
    @classmethod
    def _with_unit(cls, value: Any) -> Any:
        try:
            size = float(value)
        except (TypeError, ValueError):
            return value
        if not _LEAST_MEMORY <= size < 1e18:
            raise ValueError(f"give a unit, as in {value}MB or {value}GB")
        return int(size)

    @property
    def is_designed(self) -> bool:
        """Whether the user has chosen an order or a step, which must then stay stable."""
        return self.order is not None or self.step is not None

    def propagated(self, survey: Survey, model: Model, by_shot: str | None = None) -> Survey:
        """The survey to propagate, perhaps by reciprocity. `by_shot` names a key that bars it."""
        by_shot = by_shot or next(iter(model.parameters), None)
        by_shot = by_shot or next(iter(components_of(survey) - {PRESSURE}), None)
        by_shot = by_shot or ("topography" if self.free_surface == "topography" else None)
        if by_shot and self.reciprocity:
            raise InputError(f"{by_shot} needs the shots themselves: leave out wave.reciprocity")
        return exchanged(survey, False if by_shot else self.reciprocity)
