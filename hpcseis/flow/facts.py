"""What is known of a line at one place in its flow."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import SHALLOW_SEDIMENT
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import SourceKind, Survey
from hpcseis.io.maps.frame import Frame
from hpcseis.medium.water import WaterLayer
from hpcseis.picking.first_arrivals import FirstArrivalMute
from hpcseis.picking.first_motion import FirstMotion
from hpcseis.processing.marine.ghosts import Ghosts
from hpcseis.processing.marine.sea import Sea, is_submerged
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.processing.shot.deconvolution import Phase
from hpcseis.processing.shot.interpolation import Interpolation
from hpcseis.processing.stacking.reflection_spectrum import ReflectionSpectrum
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.processing.statics.residual import Reversals
from hpcseis.processing.statics.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.mute import Mute, VaryingMute, mute_weights
from hpcseis.signal.shot import ShotGather


@dataclass(frozen=True, eq=False)
class LineFacts:
    """What is known of the line apart from its traces. Steps pass their findings on through it."""

    # The recording.
    survey: Survey  # with the stations where statics have put them
    model: SurfaceModel
    bins: LateralGrid
    source: SourceKind
    level: float  # the z of time zero
    delay: float  # the recorded time of time zero
    scale: float  # the power of two by which the samples have been divided
    holes: tuple[Floats, Floats] | None  # shot depths and uphole times that statics have not used
    raw_shot: ShotGather  # one raw shot, on which a step's settings can be checked
    frame: Frame  # in which tables give their places
    records: Floats  # each trace's record number
    # What the job has ruled.
    factors: np.ndarray | None  # 0 for each trace that it kills, and -1 if it reverses it
    velocity: Field | None  # its stacking velocity
    # The waves.
    period: float  # the reflections' dominant period, in seconds
    first_arrivals: FirstArrivalMute | None
    is_muted: bool
    is_processed: bool  # whether the headers say that the shots have been muted
    phase: Phase | None  # of the wavelet as it now is; None until it has been judged
    first_motion: FirstMotion | None  # of the raw shots, if they have first arrivals
    # The corrections that have been applied to the stations.
    field_delays: StationTerms
    residual_delays: StationTerms
    log_gains: StationTerms
    reversals: Reversals
    # The sea.
    sea: Sea | None = None
    ghosts: Ghosts | None = None
    has_multiples: bool = False  # whether surface multiples were found, and removed
    is_deghosted: bool = False
    has_unpredicted: bool = False  # whether multiples remain that the prediction missed
    shot_gaps: tuple[tuple[float, float], ...] = ()  # ranges of x with no shots to predict from
    later_steps: frozenset[str] = frozenset()  # the names of the enabled steps still to come
    # What the steps have found on the way.
    reflections: Reflections | None = None  # of the sample, as it now is
    guide: Reflections | None = None  # the reference that sets the measure's windows and velocities
    mute: Mute | VaryingMute | WaterMute | None = None  # the last that was applied
    found_reversals: Reversals | None = None  # found by residual statics, and not yet corrected
    is_aligned: bool = False  # whether residual statics have been applied
    was_causal: bool = False  # whether a step has found the wavelet causal, as a field source's is
    is_spiked: bool = False
    inverse_q: float | None = None
    is_compensated: bool = False  # whether the dispersion of that Q has been undone
    replacement_velocity: float | None = None  # with which statics have moved the stations
    datum_shift: float = 0.0  # the mean seconds that this move has added to a trace
    interpolation: Interpolation | None = None  # which adds traces when the shots are written
    delays_at_mute: Floats | None = None  # each trace's statics when a table muted it
    # The band that the signal occupied, once whitening has raised the noise beside it.
    occupied: tuple[float, float] | None = None

    @property
    def water(self) -> WaterLayer | None:
        """The water layer, if the line is at sea."""
        return self.sea.water if self.sea else None

    @property
    def delays(self) -> Floats:
        """The static delay that has been taken off each trace."""
        return self.model.by_trace(self.field_delays + self.residual_delays)

    @property
    def signal(self) -> Reflections | None:
        """The reflections, if they are statistically significant."""
        return self.reflections if self.reflections and self.reflections.is_found else None

    @property
    def top_velocity(self) -> float:
        """The velocity at the stations, from the water, the first arrivals or the reflections."""
        for known in (self.water, self.first_arrivals):
            if known is not None:
                return known.velocity
        return float(self.signal.velocity[0]) if self.signal else SHALLOW_SEDIMENT

    @property
    def is_under_water(self) -> bool:
        """Whether the stations are in water. Headers must agree, as wet ground can pass for it."""
        return self.sea is not None and is_submerged(self.survey)

    @property
    def remaining_ghosts(self) -> Ghosts | None:
        """The ghosts that the traces are known to have. Multiples show a sea surface too."""
        is_shown = self.ghosts and (self.ghosts.evidence or self.has_multiples)
        return self.ghosts if is_shown and not self.is_deghosted else None

    @property
    def time_in_water(self) -> float:
        """The median two-way time to the sea floor, during which nothing is absorbed."""
        return float(np.median(self.water.time_at(self.water.x))) if self.water else 0.0

    def reflection_spectrum(self) -> ReflectionSpectrum | None:
        """The spectrum of the reflections against time, if they are significant."""
        if self.signal is None:
            return None
        return ReflectionSpectrum.of(self.signal, np.abs(self.raw_shot.offset), self.time_in_water)

    def below_datum(self, stations: Survey) -> Floats:
        """The two-way time by which each trace's stations lie under time zero."""
        return (stations.source_z + stations.receiver_z - 2 * self.level) / self.top_velocity

    def in_window(self, traces: Floats, offset: Floats, window: tuple[float, float]) -> Floats:
        """The traces within a design window, whose recorded times follow normal moveout."""
        times, signal = np.maximum(np.array(window) - self.delay, 0), self.signal
        speeds = np.interp(times, signal.layers, signal.velocity) if signal else self.top_velocity
        first, last = np.hypot(times, offset[:, None] / speeds).T
        opens, closes = (
            mute_weights(self.survey.time, start, self.period)
            for start in (first - self.period, np.maximum(last, first))
        )
        return traces * (opens - closes)
