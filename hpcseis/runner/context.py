"""The surroundings of a method that runs as a job: its folder, checkpoints and progress bar."""

import math
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.io.scratch import SpillFile
from hpcseis.parallel.context import Checkpoints, Context, Progress
from hpcseis.parallel.team import Team
from hpcseis.runner.output import save_iteration
from hpcseis.runner.progress import ShownProgress


@dataclass(frozen=True)
class RunOptions:
    """How a job is run, as opposed to what it computes."""

    resume: bool = False
    overwrite: bool = False
    quiet: bool = False
    deadline: float = math.inf  # on this rank's monotonic clock


class JobContext(Context):
    """The context of a job. `job_text` is the resolved job, which every output file carries."""

    def __init__(
        self, team: Team, checkpoints: Checkpoints, folder: Path, job_text: str, options: RunOptions
    ) -> None:
        super().__init__(team, checkpoints)
        self.folder, self.job_text, self.options = folder, job_text, options
        self._spill: Callable[[], SpillFile | None] = lambda: None  # it goes with its last array

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Progress]:
        """Shown by the root, unless the run is quiet."""
        if self.options.quiet or not self.team.is_root:
            yield Progress()
            return
        with closing(ShownProgress(label, total)) as progress:
            yield progress

    def put_aside(self, values: Floats) -> Callable[[], Floats]:
        """Write it to a working file in the output folder."""
        if (spill := self._spill()) is None:
            spill = SpillFile(self.folder)
            self._spill = weakref.ref(spill)
        return spill.add(values)

    def save_iteration(self, entry: int, fields: Mapping[str, Field]) -> None:
        """Write it to the folder `iterations`."""
        self.checkpoints.check_lock()
        save_iteration(self.folder, entry, fields, self.job_text)
