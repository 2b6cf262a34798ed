"""A migrated result on its way through the finishing steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.io.store.provenance import Provenance
from hpcseis.medium.in_time.dix import interval_from_rms
from hpcseis.medium.in_time.vertical_rays import VerticalRays
from hpcseis.medium.water import is_water
from hpcseis.processing.finishing.halves import Likeness, halves_of, support
from hpcseis.processing.finishing.scales import Scales
from hpcseis.processing.finishing.ties import Tie
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE
from hpcseis.signal.spectrum import estimate_band

Change = Callable[[Floats, Axis], Floats]  # of (trace, sample), which lie on that axis

_SPECTRUM_TRACES, _FEWEST_SAMPLES = 200, 16
_PLACING = ("map_x", "map_y", "time_zero", "water_depth", "maps/fold")


@dataclass(frozen=True, eq=False)
class Migrated:
    """An image, any gathers of it, and its interval velocity on the same axes."""

    image: Field
    unfinished: Field
    gathers: Field | None
    interval: Field
    provenance: Provenance
    kept: Mapping[str, Field]  # the result's other datasets that still hold
    derived: Mapping[str, Field] = field(default_factory=dict)  # such as angle stacks
    ties: tuple[Tie, ...] = ()
    filtered_halves: Field | None = None  # the `halves`, once a filter has mixed their columns

    @classmethod
    def of(cls, fields: Mapping[str, AnyField], provenance: Provenance, name: str) -> "Migrated":
        """Take the datasets of a result, which has this `name` for the user."""
        main = next((key for key in ("image", "stack") if key in fields), None)
        if main is None or "velocity" not in fields:
            raise InputError(f"{name} holds no image with its velocity: name a migration's result")
        image, velocity = whole(fields[main]).astype(np.float32), whole(fields["velocity"])
        down = image.axes[-1]
        if down.n < _FEWEST_SAMPLES or not (
            np.isfinite(image.values).all() and np.ptp(image.values)
        ):
            raise InputError(f"the image of {name} is empty, or too short to finish: migrate again")
        kept = {key: whole(fields[key]) for key in (*_PLACING, SIGNAL_TO_NOISE) if key in fields}
        interval = velocity = velocity.resampled(*image.axes)
        if down.name == "t":
            kept["velocity"] = velocity
            known = fields.get("interval_velocity")
            values = (
                interval_from_rms(velocity.values, down) if known is None else whole(known).values
            )
            interval = Field(values.astype(np.float32), image.axes, "m/s")
        gathers = whole(fields["gathers"]).astype(np.float32) if "gathers" in fields else None
        return cls(image, image, gathers, interval, provenance, kept)

    @property
    def grid(self) -> LateralGrid:
        """The image's columns."""
        return LateralGrid.leading(self.image.axes)

    @property
    def down(self) -> Axis:
        """The vertical axis."""
        return self.image.axes[-1]

    @cached_property
    def rays(self) -> VerticalRays:
        """The times and the depths under every column."""
        return VerticalRays(self.interval, self.provenance.level)

    @property
    def time(self) -> Axis:
        """The axis on which the steps that work in time see the image."""
        return self.down if self.down.name == "t" else self.rays.other_axis

    @cached_property
    def period(self) -> float:
        """The dominant period along the vertical axis, in samples."""
        traces = self.grid.flattened(self.image.values)
        traces = traces[np.ptp(traces, axis=1) > 0]
        traces = traces[:: -(-len(traces) // _SPECTRUM_TRACES)]
        # The gain keeps one strong event from setting the period of all.
        gain = Scales(1 / estimate_band(traces, 1).centre, 0).gain(traces)
        return 1 / estimate_band(gain * traces, 1).centre

    @cached_property
    def speed(self) -> float:
        """The typical metres of depth in a second of two-way time."""
        return float(np.median(self.interval.values)) / 2

    @property
    def seconds(self) -> float:
        """The dominant period in seconds."""
        return self.period * self.down.step / (1 if self.down.name == "t" else self.speed)

    def scales(self, across: Axis) -> Scales:
        """The size of the events in a section along a lateral axis."""
        return Scales(self.period, self.seconds * self.speed / across.step)

    def water_times(self, grid: LateralGrid) -> Floats:
        """The two-way time to the sea floor under some columns; zero on land."""
        velocity = self.rays.interval(grid)
        is_wet = (np.abs(velocity / velocity[:, :1] - 1) < 0.02) & is_water(velocity[:, 0].mean())
        rows = is_wet.argmin(axis=1)
        return self.rays.tables(grid)["t"][np.arange(grid.n), rows + 1] * (rows > 1)

    @cached_property
    def halves(self) -> Field | None:
        """The stacks of near and of far offsets, as (column, half, sample); None in 3-D."""
        gathers = self.gathers
        if self.filtered_halves is not None or gathers is None or self.grid.is_3d:
            return self.filtered_halves
        x, _, down = gathers.axes
        values = halves_of(gathers.values, self.scales(x))
        return Field(values.swapaxes(0, 1), (x, Axis("half", 2, 1), down))

    @property
    def support(self) -> Field | None:
        """From 0 to 1, how surely the `halves` share events around each of their samples."""
        if self.halves is None:
            return None
        x, _, down = self.halves.axes
        return Field(support(self.halves.values.swapaxes(0, 1), self.scales(x)), (x, down))

    def likenesses(
        self, trials: Sequence["Migrated"], is_crossed: bool
    ) -> tuple[list[Likeness], list[bool]]:
        """How alike the halves of each trial are, and whether they share any reflection.

        If `is_crossed`, each is compared with the other half as that is here.
        """
        halves = [
            one.halves.values.swapaxes(0, 1) for one in (self, *trials) if one.halves is not None
        ]
        assert self.halves is not None
        scales, own = self.scales(self.halves.axes[0]), halves[0]
        gain, pairs = (
            scales.gain(own.sum(axis=0)),
            [(new, own if is_crossed else new) for new in halves[1:]],
        )
        # No step acts where the halves share nothing, and such parts would only dilute a score.
        shared = np.max(
            [support(one, scales) for one in halves[: 1 if is_crossed else None]], axis=0
        )
        scores = [Likeness.of(*pair, gain * shared**2) for pair in pairs]
        return scores, [Likeness.of(*pair, gain).is_found for pair in pairs]

    def with_gathers(self, values: Floats) -> "Migrated":
        """The result with other gathers, whose change is stacked into the image."""
        assert self.gathers is not None
        x, before = self.gathers.axes[0], self.gathers.values.sum(axis=1)
        own, scales = LateralGrid(x), self.scales(x)
        # The image is the gathers' sum over their fold, which is recovered from the two.
        gain, image = scales.gain(before), self.grid.resampled(self.image.values, own)
        products = (scales.mean(one * before * gain**2, 0, 0.5) for one in (image, before))
        fold = next(products) / (next(products) + 1e-6)
        change = own.resampled(fold * (values.sum(axis=1) - before), self.grid)
        if x.n < self.grid.n and x.n > 4:  # between gathers, only as far as gathers foretell it
            exact = gain * self.grid.resampled(change, own)
            guessed = (exact[:-2] + exact[2:]) / 2
            trust = np.clip(np.vdot(guessed, exact[1:-1]) / (np.vdot(guessed, guessed) or 1), 0, 1)
            change *= np.sqrt(trust)  # that test spans twice the distance
        new = replace(self.image, values=self.image.values + change.astype("f4"))
        return replace(self, image=new, gathers=replace(self.gathers, values=values))

    def with_waves(self, change: Callable[[Field], Field]) -> "Migrated":
        """The result with one change made to its image, its gathers and all that comes of them."""
        changed: dict[str, Any] = {
            name: change(one)
            for name in ("image", "gathers", "filtered_halves")
            if (one := getattr(self, name)) is not None
        }
        return replace(self, derived={k: change(one) for k, one in self.derived.items()}, **changed)

    def in_time(self, change: Change) -> "Migrated":
        """The result with every trace changed in time. One in depth goes there and back."""

        def changed(own: Field) -> Field:
            is_time = self.down.name == "t"
            timed = own if is_time else self.rays.stretched(own, self.time)
            traces = timed.values.reshape(-1, self.time.n)
            new = replace(
                timed, values=change(traces, self.time).astype("f4").reshape(timed.values.shape)
            )
            new = new if is_time else self.rays.stretched(new, self.down)
            return replace(own, values=new.values * (own.values != 0))

        return self.with_waves(changed)

    def converted(self, down: Axis) -> "Migrated":
        """The result in the other domain, on this axis."""
        rays = self.rays
        kept = {key: one for key, one in self.kept.items() if key != "velocity"}
        kept |= {"velocity": whole(rays.velocity_on(down))} if down.name == "t" else {}
        if SIGNAL_TO_NOISE in kept:
            kept[SIGNAL_TO_NOISE] = rays.stretched(kept[SIGNAL_TO_NOISE], down, is_model=True)
        return replace(
            self.with_waves(lambda own: rays.stretched(own, down)),
            unfinished=rays.stretched(self.unfinished, down),
            interval=rays.stretched(self.interval, down, is_model=True),
            kept=kept,
        )

    def fields(self) -> dict[str, Field]:
        """The datasets of the finished result."""
        velocity = "interval_velocity" if self.down.name == "t" else "velocity"
        found = {"image": self.image, "unfinished_image": self.unfinished, velocity: self.interval}
        found |= {} if self.gathers is None else {"gathers": self.gathers}
        for number, tie in enumerate(self.ties, start=1):
            found |= {f"ties/{number}/synthetic": tie.synthetic, f"ties/{number}/image": tie.trace}
            found[f"wavelets/{number}/amplitude"] = tie.wavelet
        return {**found, **self.kept, **self.derived}
