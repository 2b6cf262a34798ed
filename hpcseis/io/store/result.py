"""What a job or an array function gives: named fields, and a summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, whole


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, Field]):
    """A mapping from the names of datasets, such as "image" or "history/objective", to fields.

    A volume of more than 64 MB stays in result.h5, until it is first asked for.

    Attributes
    ----------
    folder : Path or None
        The job's output folder. A result that was computed on arrays has none.
    summary : dict
        What summary.json holds: the seconds by phase, the warnings and the final figures.
    survey : Survey or None
        That of the dataset "data", which only `process_shots` gives.

    Examples
    --------
    >>> import hpcseis
    >>> survey = {"sources": {"x": {"n": 1, "step": 1}}, "t": {"n": 100, "step": 0.004},
    ...           "receivers": {"offset": {"n": 10, "step": 20}}}
    >>> grid = {"x": {"n": 30, "step": 10}, "z": {"n": 20, "step": 10}}
    >>> job = {"task": "model", "output": "shot", "velocity": 2000, "grid": grid,
    ...        "survey": survey, "wavelet": {"ricker": 15}, "report": False}
    >>> result = hpcseis.run(job, quiet=True)
    >>> list(result), result.summary["traces"]
    (['velocity'], 10)
    """

    folder: Path | None
    summary: dict[str, Any]
    _fields: dict[str, AnyField]
    survey: Survey | None = None

    def __getitem__(self, name: str) -> Field:
        self._fields[name] = field = whole(self._fields[name])
        return field

    def __contains__(self, name: object) -> bool:
        return name in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"<Result{f' in {self.folder}' if self.folder else ''}: {', '.join(self)}>"


def unread(result: Result) -> Mapping[str, AnyField]:
    """A result's datasets, of which large volumes are still in their file."""
    return result._fields
