"""Kirchhoff demigration, from an image to traces, and its exact transpose.

    u(t) = sum over cells of r |ps + pr| / (8 pi sqrt(Ss Sr)) w(t - ts - tr) dx,

with r the reflection coefficient, p a ray's slowness and S its spread. For a point source the
weight is divided by sqrt(2 pi (ss + sr)), s the integral of v along a ray, and the wavelet is
half-differentiated. Traveltimes, tapers and anti-aliasing are those of migration, whose kernels
run here in both directions with these weights.
"""

import math
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.kirchhoff.migration import Reversible, kernel_traces
from hpcseis.migration.kirchhoff.summation import Demigration
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.wavelets import Wavelet

_TRACES_AT_ONCE = 128
_FADE = 0.2  # the share of the traces' band over which an image's frequencies are tapered
_MARGIN = 4 * WIDTH  # image samples; the record is lengthened by their two-way time


class LineDemigration:
    """Demigration from the image of `migration`, with columns `x_step` apart, to a survey.

    Without a wavelet the image is taken to hold it already, as a migrated one does. Both
    directions are collective, and return their result on every rank.
    """

    def __init__(
        self,
        migration: Reversible,
        x_step: float,
        survey: Survey,
        wavelet: Wavelet | None,
        team: Team,
    ) -> None:
        self._migration, self._x_step, self._wavelet, self._team = migration, x_step, wavelet, team
        gain, height, time_step = migration.cell_geometry()
        self._gain = x_step * gain * (height if wavelet is None else 1)
        self._demigration = Demigration(
            is_on=True,
            holds_wavelet=float(wavelet is None),
            nearest=WIDTH * time_step / 2,
            antialias=float(migration.settings.antialias),
        )
        # Sums that stopped at the record's ends would leave a false event there.
        time, span = survey.time, (0, 0) if wavelet is None else wavelet.span
        margin = math.ceil((_MARGIN * time_step + max(map(abs, span))) / time.step)
        lead = min(margin, max(math.ceil(time.origin / time.step), 0))
        # With no wavelet to filter it out, the noise of interpolation needs finer samples.
        finer, self._nyquist = 1 if wavelet else 2, 0.5 / time.step
        longer = Axis(
            "t", finer * (lead + time.n + margin), time.step / finer, time.origin - lead * time.step
        )
        self._survey = survey.timed(longer)
        self._recorded = slice(finer * lead, finer * (lead + time.n), finer)
        self._shape = len(survey), time.n
        batches = np.array_split(np.arange(len(survey)), -(-len(survey) // _TRACES_AT_ONCE))
        self._batches = batches[team.rank :: team.size]

    def forward(self, image: Floats) -> Floats:
        """The (trace, time) samples of an (x, vertical) image."""
        padded, time = self._empty_image(), self._survey.time
        padded[:, 0, 0, : image.shape[1]] = image

        def spread(batch: Integers) -> Floats:
            samples = np.zeros((len(batch), time.n), np.float32)
            self._sweep(samples, batch, padded, spreads=True)
            return filter_traces(samples, time.step, self._response)[:, self._recorded]

        parts = thread_map(spread, self._batches, self._team.threads)
        return self._team.assembled(zip(self._batches, parts, strict=True), self._shape, np.float32)

    def adjoint(self, traces: Floats) -> Floats:
        """The transpose of `forward`."""
        time, response = self._survey.time, partial(self._response, conjugate=True)

        def summed(batch: Integers) -> Floats:
            samples = np.zeros((len(batch), time.n), np.float32)
            samples[:, self._recorded] = traces[batch]
            samples = filter_traces(samples, time.step, response)
            self._sweep(np.ascontiguousarray(samples), batch, image := self._empty_image(), False)
            return image[:, 0, 0, : self._migration.down.n]

        zeros = np.zeros((len(self._migration.x), self._migration.down.n))
        total = sum(thread_map(summed, self._batches, self._team.threads), zeros)
        return self._team.total_on_all(total)

    def _empty_image(self) -> Floats:
        return np.zeros((len(self._migration.x), 1, 1, self._migration.padded_samples), np.float32)

    def _sweep(self, samples: Floats, batch: Integers, image: Floats, spreads: bool) -> None:
        settings, ones = self._migration.settings, np.ones(len(batch))
        traces = kernel_traces(
            samples, self._survey[batch], ones, settings.antialias * self._x_step * ones
        )
        demigration = self._demigration._replace(spreads=spreads)
        weighting = self._migration.weighting._replace(demigration=demigration)
        self._migration.sweep(traces, self._gain, weighting, slice(None), image)

    def _response(self, frequency: Floats, conjugate: bool = False) -> np.ndarray:
        """The filter that turns spikes, each one sample wide, into arrivals."""
        response = np.full(len(frequency), 1 / self._survey.time.step, complex)
        if self._wavelet is None:
            response *= smooth_step((1 - frequency / self._nyquist) / _FADE)
        else:
            response *= self._wavelet.spectrum(frequency)
        if self._migration.records.source == "point":
            response *= np.sqrt(2j * np.pi * frequency)
        return response.conj() if conjugate else response
