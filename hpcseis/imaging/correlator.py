"""Summing over time, for one shot, the products of two wavefields that imaging conditions need."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.lanes import aligned_zeros
from hpcseis.imaging import wave_products as products
from hpcseis.imaging.conditions import Product
from hpcseis.wave.engine import ShotSolver
from hpcseis.wave.wavefield import Wavefield

log = logging.getLogger(__name__)

_GATHERS = 40  # across the model, by default
_HILBERT_WAVELENGTHS = 2.5  # the filter's reach
_POYNTING_WAVELENGTHS = 0.25  # the radius of the average
_UNTAPERED_ANGLE = 0.8  # share of the largest


@dataclass(frozen=True)
class AngleGathers:
    """Where angle-domain common-image gathers (CIGs) are kept, and at which angles."""

    columns: slice  # of the model
    angle: Axis

    @classmethod
    def along(cls, x: Axis, spacing: float | None, angle: Axis) -> "AngleGathers":
        """About `spacing` metres apart, or by default forty of them."""
        stride = max(round(spacing / x.step if spacing else x.n / _GATHERS), 1)
        log.info("gathers: every %g m; %s", stride * x.step, angle)
        return cls(slice(0, None, stride), angle)


class Correlator:
    """With S the source field and R the receiver field, the sums that can be `wanted` are

    plain: S R; hilbert: Hz[S] Hz[R]; downgoing: S R where both travel down, R in reversed time;
    energy: S^2; early_rate_energy and late_rate_energy: (dS/dt)^2 over each half of the record.
    Products of S and R are muted past `max_angle`. A user's `own_products` are summed too.
    """

    def __init__(
        self,
        shot: ShotSolver,
        wanted: Collection[str],
        max_angle: float | None,
        gathers: AngleGathers | None,
        own_products: Mapping[str, Product],
    ) -> None:
        self._shot, self._domain, self._max_angle = shot, shot.domain, max_angle
        domain, engine = shot.domain, shot.engine
        steps = shot.time_axis.steps
        halfway = (shot.survey.time.last + sum(engine.wavelet.span) / 2) / 2
        self._halfway = (halfway - steps.origin) / steps.step
        self._sums = {name: self._zeros() for name in wanted if name not in own_products}
        self._own_products = own_products
        self._own_sums = {name: np.zeros(domain.model.shape) for name in own_products}
        self._directed = "downgoing" in wanted or max_angle is not None or gathers is not None
        self.needs_rate = self._directed or "early_rate_energy" in wanted
        self.snapshot_shape = (3 if self._directed else 1, *domain.shape)
        self._pair, self._flux, self._direction = self._zeros(2), self._zeros(2), self._zeros(2)
        self._weight = self._zeros() + 1 if self._directed or "hilbert" in wanted else None

        # From the whole model, so that every shot is filtered alike.
        wavelength = engine.model.median_velocity / engine.wavelet.frequency
        self._taps = products.hilbert_taps(
            int(_HILBERT_WAVELENGTHS * wavelength / domain.z.step) + 1
        )
        across, down = (_POYNTING_WAVELENGTHS * wavelength / a.step for a in (domain.x, domain.z))
        self._radii = max(round(across), 1), max(round(down), 1)

        self._angle = None if gathers is None else gathers.angle
        if gathers is not None:
            columns = np.arange(engine.x.n)[gathers.columns]
            self.gather_numbers = np.flatnonzero(
                (columns >= domain.columns.start) & (columns < domain.columns.stop)
            )
            self._gather_rows = (
                columns[self.gather_numbers] - domain.columns.start + domain.corner[0]
            )
            self._gathers = np.zeros(
                (len(self._gather_rows), gathers.angle.n, domain.shape[1]), domain.dtype
            )

    def _zeros(self, *leading: int) -> Floats:
        return aligned_zeros((*leading, *self._domain.shape), self._domain.dtype)

    def capture(self, source: Wavefield, snapshot: Floats) -> None:
        """Keep what `correlate` needs of the source field. Each step comes here once."""
        field, box = source.plane(), source.box
        rate = source.rate() if self.needs_rate else field
        snapshot[0] = field
        half = "early" if source.step < self._halfway else "late"
        for name, part in (("energy", field), (f"{half}_rate_energy", rate)):
            if name in self._sums:
                products.accumulate(box, part, part, self._sums[name])
        if self._directed:
            self._find_directions(box, field, rate, snapshot[1:])

    def correlate(
        self, step: int, snapshot: Floats, source_field: Wavefield, receiver: Wavefield
    ) -> None:
        """Add the products at one step, of the source field's snapshot and the receiver field."""
        source_box = source_field.box_at(step)
        box = np.where(
            [True, False] * 2,
            np.maximum(source_box, receiver.box),
            np.minimum(source_box, receiver.box),
        )
        if box[0] >= box[1] or box[2] >= box[3]:
            return
        sums, source, field, weight = self._sums, snapshot[0], receiver.plane(), self._weight
        first, second = snapshot[1:], self._direction
        if self._directed:
            self._find_directions(box, field, receiver.rate(), second)
        if weight is not None and self._max_angle is not None:
            outer, inner = np.cos(2 * np.radians(self._max_angle) * np.array([1, _UNTAPERED_ANGLE]))
            products.weigh_angles(box, first, second, outer, inner, weight)

        if self._own_products:
            self._add_own(source_field.scale, source, receiver)

        def add(name: str, a: Floats, b: Floats) -> None:
            if weight is None or self._max_angle is None:
                products.accumulate(box, a, b, sums[name])
            else:
                products.accumulate_weighted(box, a, b, weight, sums[name])

        if "plain" in sums:
            add("plain", source, field)
        if "hilbert" in sums:
            for plane, out in zip((source, field), self._pair, strict=True):
                products.hilbert_in_depth(box, plane, self._taps, out)
            add("hilbert", *self._pair)
        if weight is not None and "downgoing" in sums:
            products.weigh_downgoing(box, first, second, weight, self._pair[0])
            products.accumulate_weighted(box, source, field, self._pair[0], sums["downgoing"])
        if self._angle is not None:
            step = np.radians(self._angle.step)
            products.bin_by_angle(
                box, self._gather_rows, source, field, first, second, step, self._gathers
            )

    def _add_own(self, source_scale: float, source: Floats, receiver: Wavefield) -> None:
        interior = self._domain.interior
        mute = 1 if self._weight is None else interior(self._weight.ravel())
        for name, product in self._own_products.items():
            # Each function gets arrays of its own, in float64 since true amplitudes can be tiny.
            down, up = interior(source.ravel()).astype(float), receiver.now().astype(float)
            part = np.asarray(product(source_scale * down, receiver.scale * up), float)
            if part.shape != down.shape or not np.isfinite(part).all():
                raise InputError(
                    f"an imaging condition must return finite values of its arguments' shape, "
                    f"{down.shape}. Both wavefields are zero in places, so guard any division"
                )
            self._own_sums[name] += mute * part

    def _find_directions(self, box: Integers, field: Floats, rate: Floats, out: Floats) -> None:
        aspect = self._domain.x.step / self._domain.z.step
        products.directions(box, field, rate, aspect, self._radii, self._flux, out)

    def integrals(self, source: Wavefield, receiver: Wavefield) -> dict[str, Floats]:
        """The sums as integrals over time on the shot's cells, and any "gathers"."""
        domain, interval = (
            self._domain,
            self._shot.engine.snapshot_stride * self._shot.time_axis.steps.step,
        )
        parts = {name: domain.interior(total.ravel()) for name, total in self._sums.items()}
        if self._angle is not None:
            parts["gathers"] = self._gathers[..., domain.corner[1] :][..., : domain.z.n]
        own = {name: total * interval for name, total in self._own_sums.items()}
        return own | {
            name: part.astype(float)
            * interval
            * source.scale
            * (source if "energy" in name else receiver).scale
            for name, part in parts.items()
        }
