"""The common base of opened SEG-2, SEG-D and headerless shot files."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.io.formats.headers import ByteOrder


@dataclass(frozen=True, eq=False)
class RecorderFile(ABC):
    """A file of traces whose own headers have been turned into `wide_headers`, in metres."""

    path: Path
    byte_order: ByteOrder
    sample_format: str
    samples: int
    interval: float  # microseconds; 0 if the file does not say
    headers: np.ndarray = field(repr=False)

    format: ClassVar[str]
    feet: ClassVar[bool] = False
    revision: ClassVar[int] = 0
    polarity: ClassVar[int] = 0
    is_stack: ClassVar[bool] = False

    @property
    def traces(self) -> int:
        """The number of traces."""
        return len(self.headers)

    @abstractmethod
    def read(self, traces: Integers) -> Floats:
        """The descaled samples of the given traces, as float32 (trace, time)."""


def number_in_name(path: Path) -> int:
    """The last number in a file's name, before its ending; 0 if there is none."""
    stem = Path(path.name.removesuffix(".gz")).stem
    return int([0, *re.findall(r"[0-9]{1,9}", stem)][-1])


def by_numbers(path: Path) -> str:
    """A key that sorts files by the numbers in their names, so that 9 comes before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(path))
