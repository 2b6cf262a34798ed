"""Noticing an input that changes while a job runs."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.io.files import Version, before_opening, version_of
from hpcseis.io.store.checksum import checksum


def changed_input(path: Path) -> InputError:
    """The error that stops a job whose input is no longer what it was."""
    return InputError(
        f"{path} has been changed or removed while the job was running, so no result is written: "
        "put it back and go on with --resume, or start afresh with --overwrite"
    )


class InputWatch:
    """The `checksums` of a job's inputs, and the `versions` of them that this process has seen."""

    def __init__(self, checksums: Mapping[Path, str], versions: Mapping[Path, Version]) -> None:
        self._checksums, self._versions = checksums, dict(versions)
        self._changed: set[Path] = set()
        self._lock = threading.RLock()

    def check(self, path: Path) -> None:
        """Raise an error if this file is an input whose content has changed."""
        if path not in self._versions:
            return
        with self._lock:
            if (version := version_of(path)) != self._versions[path]:
                self._versions[path] = version
                # A new date, owner or mode alone, as a backup may leave, does no harm.
                if not version or checksum(path) != self._checksums[path]:
                    self._changed.add(path)
            if path in self._changed:
                raise changed_input(path)

    def check_all(self) -> None:
        """Raise an error if the content of any input has changed."""
        for path in list(self._versions):
            self.check(path)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Check each input whenever a thread opens it within the block."""
        before_opening.append(self.check)
        try:
            yield
        finally:
            before_opening.remove(self.check)
