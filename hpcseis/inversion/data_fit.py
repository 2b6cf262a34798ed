"""How well modelled traces fit one rank's observed shots, in the band and window of a stage."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.inversion.data_window import DataWindow, Selection
from hpcseis.inversion.misfits import Misfit
from hpcseis.inversion.observed import ObservedShots
from hpcseis.parallel.team import Team


class DataFit:
    """The misfit of this rank's shots. All ranks construct it together.

    Values are relative to the misfit of modelled traces that are all zero, so 1 means that nothing
    is explained. A user's misfit that has no positive value there is left as it is.
    """

    def __init__(
        self, shots: ObservedShots, survey: Survey, selection: Selection, misfit: Misfit, team: Team
    ) -> None:
        self.team, self._misfit, self._values = team, misfit, np.zeros(len(survey.shots))
        self.windows = {
            n: DataWindow(survey[survey.shots[n]], traces, selection, shots.source_velocity[n])
            for n, traces in shots.traces.items()
        }
        # Those of the latest model, within the window.
        self.modelled = {n: np.zeros_like(traces) for n, traces in shots.traces.items()}
        if not any(team.all_gather(any(one.observed.any() for one in self.windows.values()))):
            raise InputError("no data are left to fit: check data.mute, data.bandpass and offsets")
        observed = (window.observed.astype(float) for window in self.windows.values())
        with np.errstate(all="ignore"):
            energy = sum(team.all_gather(sum(misfit(0 * one, one)[0] for one in observed)))
        self.is_relative = bool(0 < energy < np.inf)
        self.zero_data_misfit = float(energy) if self.is_relative else 1.0

    def adjoint_source(self, number: int, modelled: Floats) -> Floats:
        """Evaluate a shot's misfit, and return its gradient with respect to the modelled traces."""
        window = self.windows[number]
        windowed = window.windowed(modelled)
        self.modelled[number] = windowed.astype(np.float32)
        self._values[number], gradient = self._misfit(windowed, window.observed.astype(float))
        return window.windowed(gradient / self.zero_data_misfit)

    def residual(self, number: int) -> Floats:
        """A shot's latest modelled traces less the observed ones."""
        return self.modelled[number].astype(float) - self.windows[number].observed

    def value(self) -> float:
        """The misfit of all the shots as they were last evaluated, on the root. Collective."""
        return float(self.team.total(self._values.copy()).sum()) / self.zero_data_misfit

    def correlations(self) -> Floats:
        """The correlation of each shot's observed and latest modelled traces, on the root."""
        found = np.zeros(len(self._values))
        for number in self.windows:
            observed, modelled = (traces.astype(float) for traces in self._pair(number))
            size = np.linalg.norm(observed) * np.linalg.norm(modelled)
            found[number] = np.vdot(observed, modelled) / (size or 1)
        return self.team.total(found)

    def shot_pair(self, number: int) -> list[Floats]:
        """One shot's observed and latest modelled traces, on the root. Collective."""
        pairs = self.team.gather(self._pair(number) if number in self.windows else [])
        return max(pairs, key=len, default=[])

    def _pair(self, number: int) -> list[Floats]:
        return [self.windows[number].observed, self.modelled[number]]
