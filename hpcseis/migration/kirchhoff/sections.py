"""Common-offset sections: traces filtered for Kirchhoff summation, with their geometry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.survey import SourceKind, Survey, midpoints_of, sources_of
from hpcseis.migration.kirchhoff.offsets import OffsetClasses
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.filters import filter_traces

_END_TAPER = 8  # samples; a record that ends abruptly would migrate into a false event
_BATCH_SAMPLES = 1 << 16  # filtered at a time, to keep the transforms small


@dataclass(frozen=True, eq=False)
class Section:
    """The traces of one offset class, or of a run of its midpoints."""

    number: int
    offset: float
    samples: Floats
    survey: Survey
    cell: Floats
    gap: Places
    traces: Integers  # their numbers in the line

    @classmethod
    def silent(cls, is_3d: bool = False) -> "Section":
        """One short trace, to compile kernels with."""
        y = 0 if is_3d else None
        survey, one = Survey(0, 0, Axis("t", 8, 1), source_y=y, receiver_y=y), np.ones(1)
        return cls(0, 0.0, np.zeros((1, 8), np.float32), survey, one, one, np.arange(1))

    def only(self, traces: Integers) -> "Section":
        """The part of the section that is among these traces of the line."""
        return self._rows(np.isin(self.traces, traces))

    def by_sign(self, signs: Integers) -> list[tuple[int, "Section"]]:
        """The section's traces of either sign, given the `signs` of all the line's."""
        own = signs[self.traces]
        found = np.unique(own).tolist()
        return [(sign, self._rows(own == sign) if len(found) > 1 else self) for sign in found]

    def _rows(self, is_kept: np.ndarray) -> "Section":
        kept = np.flatnonzero(is_kept)
        names = ("samples", "survey", "cell", "gap", "traces")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


class KeptSections(Sequence[Section]):
    """Sections that stay in memory while there is `room`, in bytes. The rest are `put_aside`."""

    def __init__(self, room: float, put_aside: Callable[[Floats], Callable[[], Floats]]) -> None:
        self._room, self._put_aside = room, put_aside
        self._kept: list[tuple[Section, Callable[[], Floats] | None]] = []

    @property
    def numbers(self) -> list[int]:
        """The offset class of each section."""
        return [section.number for section, _ in self._kept]

    def append(self, section: Section) -> None:
        """Add a section, in memory if there is room."""
        self._room -= section.samples.nbytes
        if self._room >= 0:
            self._kept.append((section, None))
        else:
            fetch = self._put_aside(section.samples)
            self._kept.append((replace(section, samples=np.zeros(0)), fetch))

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, slot: int) -> Section:  # type: ignore[override]
        section, fetch = self._kept[slot]
        return section if fetch is None else replace(section, samples=fetch())


class PartialSections(Sequence[Section]):
    """Some `sections`, in which only the traces that the line's flags `is_kept` add to an image."""

    def __init__(self, sections: Sequence[Section], is_kept: np.ndarray) -> None:
        self._sections, self._is_kept = sections, is_kept

    def __len__(self) -> int:
        return len(self._sections)

    def __getitem__(self, slot: int) -> Section:  # type: ignore[override]
        section = self._sections[slot]
        return replace(section, cell=section.cell * self._is_kept[section.traces])


def load_sections(
    read: Callable[[Integers], Floats],
    survey: Survey,
    classes: OffsetClasses,
    traces: Integers,
    source: SourceKind,
    image_step: float,
    threads: int = 1,
) -> list[Section]:
    """Read `traces` through `read`, and filter them so that reflectors sum to zero phase.

    Traces sampled more finely than the image lose the frequencies that it cannot hold.
    """
    time = survey.time
    keep_every = max(int(image_step / time.step + 1e-6), 1)
    fade = smooth_step(np.arange(time.n, 0, -1) / _END_TAPER).astype(np.float32)
    batch = max(_BATCH_SAMPLES // time.n, 1)

    def response(frequency: Floats) -> np.ndarray:
        omega = 2 * np.pi * frequency
        # Summing along the curve half-integrates backward in time; a line source does so forward.
        shaping = np.sqrt(-1j * omega) if source == "point" else omega
        shaping = -1j * omega if survey.is_3d else shaping  # a sum over an area integrates wholly
        if image_step > 1.001 * time.step:
            return shaping * smooth_step((1 - 2 * image_step * frequency) / 0.2)
        return shaping

    def load(number: int) -> Section:
        members = traces[classes.index[traces] == number]
        part = survey[members]
        # The file's order must not matter.
        order = np.lexsort((sources_of(part), part.offset, midpoints_of(part)))
        members, part = members[order], part[order].timed(time[::keep_every])
        samples = np.empty((len(members), part.time.n), np.float32)
        for first in range(0, len(members), batch):
            raw = read(members[first : first + batch])
            filtered = filter_traces(raw * fade, time.step, response)
            samples[first : first + batch] = filtered[:, ::keep_every]
        offset = float(classes.axis.values[number])
        return Section(
            number, offset, samples, part, classes.cell[members], classes.gap[members], members
        )

    return list(thread_map(load, np.unique(classes.index[traces]).tolist(), threads))
