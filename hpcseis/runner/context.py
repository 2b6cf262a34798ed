"""The context of a method that runs as a job: its folder, checkpoints and progress bar."""

import math
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.io.store.scratch import ScratchArray, SpillFile
from hpcseis.parallel.context import Checkpoints, Context, Progress, WorkingArray
from hpcseis.parallel.team import Team
from hpcseis.runner.folder.output import save_iteration
from hpcseis.runner.progress import ShownProgress

_WORKING = ".array.partial"


@dataclass(frozen=True)
class RunOptions:
    """How a job is run, as opposed to what it computes."""

    resume: bool = False
    overwrite: bool = False
    quiet: bool = False
    deadline: float = math.inf  # on this rank's monotonic clock
    is_step: bool = False  # it is a step of another job, which has claimed its earlier results
    job_files: tuple[Path, ...] = ()  # the job's own files, protected like its inputs
    update: bool = False  # run again what has changed, and keep the old results until then


class JobContext(Context):
    """The context of a job. `job_text` is the resolved job, which every output file carries."""

    def __init__(
        self, team: Team, checkpoints: Checkpoints, folder: Path, job_text: str, options: RunOptions
    ) -> None:
        super().__init__(team, checkpoints)
        self.folder, self.job_text, self.options = folder, job_text, options
        self._spill: Callable[[], SpillFile | None] = lambda: None  # freed with its last array

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Progress]:
        """Follow a piece of work, which the root shows unless the run is quiet."""
        if self.options.quiet or not self.team.is_root:
            yield Progress()
            return
        with closing(ShownProgress(label, total)) as progress:
            yield progress

    def put_aside(self, values: Floats) -> Callable[[], Floats]:
        """Spill an array to a working file in the output folder."""
        if (spill := self._spill()) is None:
            spill = SpillFile(self.folder)
            self._spill = weakref.ref(spill)
        return spill.add(values)

    def working_array(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike, state: str = ""
    ) -> WorkingArray | None:
        """A hidden file in the output folder, which stays until the results are written."""
        if not is_seen_by_all(self.folder, self.team):
            return None
        array = ScratchArray(self.folder / f".{name}{_WORKING}", shape, np.dtype(dtype))

        def prepare() -> None:
            is_whole = array.path.exists() and array.path.stat().st_size == array.size
            if not (is_whole and state in self.checkpoints.states):
                if self.checkpoints.states.pop(state, None) is not None:
                    self.checkpoints.write()  # or a crash would leave it beside an empty file
                array.create()

        self.team.on_root(prepare)
        return array

    def discard_working_arrays(self) -> None:
        """Remove the files of the working arrays, including any that an earlier run has left."""
        for path in self.folder.glob(f".*{_WORKING}"):
            path.unlink(missing_ok=True)

    def save_iteration(self, entry: int, fields: Mapping[str, Field]) -> None:
        """Write the model of a history entry to the folder `iterations`."""
        self.checkpoints.check_lock()
        save_iteration(self.folder, entry, fields, self.job_text)


def is_seen_by_all(folder: Path, team: Team) -> bool:
    """Whether every rank sees the root's folder, and not one of the same name on its own node."""
    if team.size == 1:
        return True
    probe = folder / team.broadcast(f".{uuid.uuid4().hex}")
    team.on_root(probe.touch)
    is_seen = all(team.all_gather(probe.exists()))
    team.on_root(probe.unlink)
    return is_seen
