"""Summing over time, for one shot, the products of two wavefields that imaging conditions need."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.migration.rtm import wave_products as products
from hpcseis.migration.rtm.conditions import Product
from hpcseis.migration.rtm.converted_waves import ConvertedWaves
from hpcseis.wave.domain import within
from hpcseis.wave.kernels.stencil import add_product
from hpcseis.wave.shot_solver import ShotSolver
from hpcseis.wave.wavefield import Wavefield

log = logging.getLogger(__name__)

_GATHERS = 40  # across the model, by default
_HILBERT_WAVELENGTHS = 2.5  # the filter's reach
_POYNTING_WAVELENGTHS = 0.25  # the radius of the average
_UNTAPERED_ANGLE = 0.8  # share of the largest angle


@dataclass(frozen=True)
class AngleGathers:
    """Where angle-domain common-image gathers (CIGs) are kept, and at which angles."""

    columns: slice  # of the model
    angle: Axis

    @classmethod
    def along(cls, x: Axis, spacing: float | None, angle: Axis) -> "AngleGathers":
        """Gathers about `spacing` metres apart along x, or by default forty of them."""
        stride = max(round(spacing / x.step if spacing else x.n / _GATHERS), 1)
        log.info("gathers: every %g m; %s", stride * x.step, angle)
        return cls(slice(0, None, stride), angle)


class Correlator:
    """One shot's sums over time of the source field S and the receiver field R.

    These can be `wanted`:
    plain: S R; hilbert: Hz[S] Hz[R]; downgoing: S R where both travel down, R in reversed time;
    energy: S^2; early_rate_energy and late_rate_energy: (dS/dt)^2 over each half of the record;
    converted and converted_energy: those of `ConvertedWaves`.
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
        # In order, since the ranks that share a shot join the sums one by one.
        of_scalars = (name for name in sorted(wanted) if not name.startswith("converted"))
        self._sums = {name: domain.zeros() for name in of_scalars if name not in own_products}
        self._converted = ConvertedWaves(domain) if "converted" in wanted else None
        self._own_products = own_products
        self._own_sums = {name: np.zeros(domain.model.shape) for name in own_products}
        self._directed = "downgoing" in wanted or max_angle is not None or gathers is not None
        self.needs_rate = self._directed or not {"early_rate_energy", "converted"}.isdisjoint(
            wanted
        )
        self._scalar_planes = 3 if self._directed else 1
        self.planes = self._scalar_planes + (self._converted.planes if self._converted else 0)
        self._pair = domain.zeros(2 if self._directed or "hilbert" in wanted else 0)
        self._flux, self._direction = (domain.zeros(2 if self._directed else 0) for _ in range(2))
        self._weight = domain.zeros() + 1 if self._directed else None

        # From the whole model, so that every shot is filtered alike.
        wavelength = engine.model.median_velocity / engine.wavelet.frequency
        x, z = domain.model.x, domain.model.z
        self._taps = products.hilbert_taps(int(_HILBERT_WAVELENGTHS * wavelength / z.step) + 1)
        across, down = (_POYNTING_WAVELENGTHS * wavelength / axis.step for axis in (x, z))
        self._radii = max(round(across), 1), max(round(down), 1)

        self.gather_columns: Any = None
        self._angle = None if gathers is None else gathers.angle
        if gathers is not None:
            columns = np.rint((engine.x[gathers.columns].values - x.origin) / x.step).astype(int)
            self.gather_numbers = np.flatnonzero((columns >= 0) & (columns < x.n))
            self.gather_columns = columns[self.gather_numbers]
            shape = len(self.gather_columns), gathers.angle.n, domain.shape[2]
            self._gathers = np.zeros(shape, domain.dtype)

    def _plane(self, fields: Floats) -> Floats:
        """Flat fields as (..., column, z), which the kernels of `wave_products` take."""
        return self._domain.volume(fields).reshape(*fields.shape[:-1], -1, self._domain.shape[2])

    def _rows(self, box: Integers) -> Integers:
        """The rank's own part of a box, on such a plane."""
        box = within(box, self._domain.medium.own)
        return np.append(box[:2] * self._domain.shape[1], box[4:])

    def capture(self, source: Wavefield) -> list[Floats]:
        """Sum the source's energy, and return what `correlate` needs. Call it once a step."""
        field, box = source.now(), source.box
        rate = source.rate() if self.needs_rate else field
        half = "early" if source.step < self._halfway else "late"
        for name, part in (("energy", field), (f"{half}_rate_energy", rate)):
            if name in self._sums:
                self._domain.over(box, add_product, part, part, self._sums[name])
        if self._directed:
            self._find_directions(self._rows(box), field, rate)
        return [
            field,
            *self._direction,
            *(self._converted.capture(source) if self._converted else ()),
        ]

    def correlate(
        self, step: int, snapshot: Floats, source_field: Wavefield, receiver: Wavefield
    ) -> None:
        """Add the products at one step, of the source field's snapshot and the receiver field."""
        box = within(source_field.box_at(step), receiver.box)
        if (box[::2] == box[1::2]).any():
            return
        sums, source, field, plane = self._sums, snapshot[0], receiver.now(), self._plane
        rows = self._rows(box)
        if self._converted is not None:
            self._converted.correlate(box, snapshot[self._scalar_planes :], receiver)
        if self._weight is not None:
            self._find_directions(rows, field, receiver.rate())
            first, second, weight = (
                plane(snapshot[1:3]),
                plane(self._direction),
                plane(self._weight),
            )
        if self._max_angle is not None:
            outer, inner = np.cos(2 * np.radians(self._max_angle) * np.array([1, _UNTAPERED_ANGLE]))
            products.weigh_angles(rows, first, second, outer, inner, weight)

        if self._own_products:
            self._add_own(source_field.scale, source, receiver)

        def add(name: str, a: Floats, b: Floats) -> None:
            if self._max_angle is None:
                self._domain.over(box, add_product, a, b, sums[name])
            else:
                products.accumulate_weighted(rows, plane(a), plane(b), weight, plane(sums[name]))

        if "plain" in sums:
            add("plain", source, field)
        if "hilbert" in sums:
            for values, out in zip((source, field), self._pair, strict=True):
                products.hilbert_in_depth(rows, plane(values), self._taps, plane(out))
            add("hilbert", *self._pair)
        if "downgoing" in sums:
            both, total = plane(self._pair[0]), plane(sums["downgoing"])
            products.weigh_downgoing(rows, first, second, weight, both)
            products.accumulate_weighted(rows, plane(source), plane(field), both, total)
        if self._angle is not None:
            products.bin_by_angle(
                rows, self.gather_columns + self._domain.corner[0], plane(source), plane(field),
                first, second, np.radians(self._angle.step), self._gathers,
            )  # fmt: skip

    def _add_own(self, source_scale: float, source: Floats, receiver: Wavefield) -> None:
        interior = self._domain.interior
        mute = 1 if self._weight is None else interior(self._weight)
        for name, product in self._own_products.items():
            # Each function gets arrays of its own, in float64 since true amplitudes can be tiny.
            down, up = interior(source).astype(float), interior(receiver.now()).astype(float)
            part = np.asarray(product(source_scale * down, receiver.scale * up), float)
            if part.shape != down.shape or not np.isfinite(part).all():
                raise InputError(
                    f"an imaging condition must return finite values of its arguments' shape, "
                    f"{down.shape}. Both wavefields are zero in places, so guard any division"
                )
            self._own_sums[name] += mute * part

    def _find_directions(self, rows: Integers, field: Floats, rate: Floats) -> None:
        aspect, plane = self._domain.model.x.step / self._domain.model.z.step, self._plane
        scratch, out = plane(self._flux), plane(self._direction)
        products.directions(rows, plane(field), plane(rate), aspect, self._radii, scratch, out)

    def integrals(self, source: Wavefield, receiver: Wavefield) -> dict[str, Floats]:
        """The sums as integrals over time on the shot's cells, and any "gathers"."""
        domain, shot = self._domain, self._shot
        interval = shot.engine.snapshot_stride * shot.time_axis.steps.step
        parts = {name: domain.interior(total) for name, total in self._sums.items()}
        parts |= self._converted.sums() if self._converted else {}
        if self._angle is not None:
            parts["gathers"] = self._gathers[..., domain.corner[2] :][..., : domain.model.z.n]
        found: dict[str, Floats] = {name: own * interval for name, own in self._own_sums.items()}
        for name, part in parts.items():
            other = source if "energy" in name else receiver
            found[name] = part.astype(float) * interval * source.scale * other.scale
        return found
