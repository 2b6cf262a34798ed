"""The step of surface-consistent deconvolution."""

from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.statics.station_spectra import StationDeconvolution, StationSpectra
from hpcseis.settings.switches import FlowStepSettings


class StationSpectraStep(FlowStepSettings):
    """Surface-consistent deconvolution: gives every source and receiver the same spectrum."""


def _candidates(
    line: WorkingLine, facts: LineFacts, settings: StationSpectraStep
) -> list[Candidate]:
    """Offer the deconvolution. Its trial may use the sample's spectra, which ignore alignment."""
    if settings.optional and facts.is_under_water:
        return [nothing("a streamer has no fixed stations")]
    if (signal := facts.signal) is None and settings.optional:
        return [nothing("there is no reflection whose spectrum could be evened")]
    frequency, share = (signal.frequency, signal.by_frequency) if signal else np.ones((2, 1))
    spectra = StationSpectra(facts.model, facts.period, frequency, share / share.max())

    def on_trial(sample: Sample) -> tuple[Floats, tuple[Floats, Floats]]:
        known = replace(spectra, usual=spectra.usual_of([*sample.shots, *sample.run]))
        assert known.usual is not None
        return known.usual, known.split(map(known.departures, sample.run))

    def candidate(source: Floats, receiver: Floats) -> Candidate:
        sizes = (
            20 / np.log(10) * np.std(one[one.any(axis=1)] if one.any() else 0)
            for one in (source, receiver)
        )
        finding = "the spectra of sources differed by {:.1f} dB RMS, and of receivers by {:.1f} dB"
        operation = StationDeconvolution(facts.model, facts.period, source, receiver)
        return Candidate(finding.format(*sizes), operation)

    def completed() -> Candidate:
        reader, known = line.stored(), replace(spectra, usual=usual)

        def measured() -> tuple[Floats, Floats]:
            shots = line.team.stream(
                lambda n: known.departures(reader.read(n)), range(len(reader.shots))
            )
            return line.team.broadcast(known.split(shots))

        return candidate(*line.remembered("spectra", measured))

    usual, parts = line.on_sample(on_trial)
    none = nothing("evening the stations' spectra gains no reflections")
    return [none, replace(candidate(*parts), completed=completed)]


STEP = Step("station_spectra", StationSpectraStep, True, _candidates, acts_on="line")
