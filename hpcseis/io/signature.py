"""Reading a source signature."""

from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.geometry import Overrides, time_axis
from hpcseis.io.layout import detect_layout
from hpcseis.io.traces import read_headers, read_samples


def read_signature(path: Path, step: float | None) -> tuple[Floats, float | None]:
    """The samples and their interval: `step`, else what the file says, else None."""
    if path.suffix.lower() in (".su", ".sgy", ".segy"):
        layout = detect_layout(path)
        step = step or time_axis(layout, read_headers(layout), Overrides()).step
        return read_samples(layout, np.array([0]))[0], step
    with open_input(path) as file:
        try:
            if path.suffix.lower() == ".npy":
                return np.load(file, allow_pickle=False).astype(float).squeeze(), step
            if path.suffix.lower() == ".bin":
                return np.frombuffer(file.read(), "<f4"), step
            table = np.loadtxt(file.read().decode("utf-8-sig").splitlines(), ndmin=2)
        except (ValueError, EOFError) as error:
            raise InputError(
                f"{path} is no wavelet ({error}): give .su, .sgy, .npy, float32 as .bin, or UTF-8 "
                "text with a sample, or a time and a sample, on each line"
            ) from None
    if table.shape[1] != 2 or len(table) < 2:
        return table.squeeze(), step
    gaps = np.diff(table[:, 0])
    if not (gaps.min() > 0 and np.ptp(gaps) < 0.02 * gaps.mean()):
        raise InputError(f"{path}: the times in the first column must rise in equal steps")
    return table[:, 1], step or float(gaps.mean())
