"""Velocity picks as Seismic Unix's sunmo takes them: cdp=, and a tnmo= and a vnmo= for each."""

import re
from pathlib import Path

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.io.tables.headings import Name
from hpcseis.io.tables.reading import Table
from hpcseis.io.tables.rows import CellReader
from hpcseis.io.text import read_text

_KEY = re.compile(r"(?<!\w)(\w{1,30})[ \t]*=")
_LARGEST = 1e9


def read_su_picks(path: Path) -> Table | None:
    """The picks as a table of cdp, t and v; None if the file has no vnmo= in it."""
    text = re.sub("#.*", "", read_text(path))
    keys = list(_KEY.finditer(text))
    if not any(key[1] == "vnmo" for key in keys):
        return None
    lists: dict[str, list[tuple[int, list[float]]]] = {"cdp": [], "tnmo": [], "vnmo": []}
    line, counted = 1, 0
    for key, end in zip(keys, [*(key.start() for key in keys[1:]), len(text)], strict=True):
        line, counted = line + text.count("\n", counted, key.start()), key.start()
        if key[1] in lists:
            lists[key[1]].append((line, _numbers(text[key.end() : end], key[1], line, path)))
    cdps = [number for _, numbers in lists["cdp"] for number in numbers]
    velocities = lists["vnmo"]
    times = lists["tnmo"] or [(line, [0.0]) for line, _ in velocities]  # a constant needs none
    if not len(times) == len(velocities) == max(len(cdps), 1):
        raise InputError(
            f"{path} has {len(cdps)} CDPs, {len(lists['tnmo'])} tnmo= and {len(velocities)} vnmo=: "
            "give one tnmo= and one vnmo= for each number in cdp="
        )
    for (_, t), (line, v) in zip(times, velocities, strict=True):
        if len(t) != len(v):
            raise InputError(
                f"{path}, line {line}: vnmo= has {len(v)} velocities for {len(t)} times. Give "
                "one for each"
            )
    counts = [len(v) for _, v in velocities]
    columns = {"t": np.hstack([t for _, t in times]), "v": np.hstack([v for _, v in velocities])}
    if len(cdps) > 1:  # a single function holds everywhere
        columns["cdp"] = np.repeat(cdps, counts)
    lines = np.repeat([line for line, _ in velocities], counts).tolist()
    return Table(path, columns, {"v": Name("vnmo")}, lines, [])


def _numbers(text: str, key: str, line: int, path: Path) -> list[float]:
    """The list that follows a key. It may go on in the next line, after a comma."""
    joined = re.sub(r"(?<![\s\\])[\s\\]*,[\s\\]*", ",", text.strip())
    cells = "".join(joined.split(None, 1)[:1]).strip("\\\"'").removesuffix(",").split(",")
    if re.match(r"[-+.\d]", "".join(joined.replace("\\", " ").split()[1:2])):
        raise InputError(f"{path}, line {line}: put commas between all the numbers of {key}=")
    reader = CellReader(path, (), ",")
    numbers = [reader.number(cell, line, f"place {k} of {key}=") for k, cell in enumerate(cells, 1)]
    if not all(abs(number) < _LARGEST for number in numbers):
        raise InputError(
            f"{path}, line {line}: a number in {key}= is missing or too large. Mend it"
        )
    return numbers
