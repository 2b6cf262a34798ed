"""The files that a job reads: finding them all, and making sure that every rank sees the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.files import Version, is_same_copy, version_of
from hpcseis.io.store.checksum import checksum
from hpcseis.io.store.result_file import result_file
from hpcseis.io.store.watch import InputWatch, changed_input
from hpcseis.job.common import Job
from hpcseis.parallel.failure import shared
from hpcseis.parallel.team import Team


@dataclass(frozen=True)
class Inputs:
    """The files that the root opened to plan a job, as they were then."""

    versions: Mapping[Path, Version]
    checksums: Mapping[Path, str]

    @classmethod
    def summed(cls, versions: Mapping[Path, Version]) -> "Inputs":
        """Checksum the files, and refuse any that has changed from its first-opened version."""
        checksums = {path: checksum(path) for path in versions}
        for path, version in versions.items():
            if not is_same_copy(version, version_of(path)):
                raise changed_input(path)
        return cls(versions, checksums)


def named_files(job: Job) -> list[Path]:
    """The files that a job's keys name, also those that only a later step of it will open."""
    return [result_file(path) for path in _paths_in(job.model_dump(exclude={"output"}))]


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(inner)


def watch_on_all(team: Team, inputs: Inputs | None) -> InputWatch:
    """Check that all ranks see the root's `inputs`, and return a watch on them. Collective.

    A rank that sees the root's own file, as on a shared file system, reads nothing for this. Of the
    ranks that see one set of other copies, the first reads them. A rank may lack a file, since only
    the root reads a model or a table.
    """
    inputs = team.broadcast(inputs)
    assert inputs is not None
    versions = inputs.versions
    seen = dict(versions) if team.is_root else {p: one for p in versions if (one := version_of(p))}
    copies = {path: one for path, one in seen.items() if not is_same_copy(one, versions[path])}
    marks = team.all_gather(hash(tuple(copies.values())))
    is_reader = marks.index(marks[team.rank]) == team.rank
    differing = (path for path in copies if is_reader and checksum(path) != inputs.checksums[path])
    for rank, path in enumerate(team.all_gather(next(differing, None))):
        if path is not None:
            problem = f"{path} differs between the nodes of rank 0 and rank {rank}"
            remedy = "give every node the same copy, or put it on a shared file system"
            raise shared(InputError(f"{problem}: {remedy}"))
    return InputWatch(inputs.checksums, seen)


def check_on_all(team: Team, watch: InputWatch) -> None:
    """Collective: stop every rank if any has seen an input change."""
    fault = None
    try:
        watch.check_all()
    except InputError as error:
        fault = error
    if first := next(filter(None, team.all_gather(fault)), None):
        raise shared(first)
