"""What a checkpoint must share with the job that resumes it."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hpcseis.job.common import Job

_FREE = ("output", "after", "wall_time", "memory", "ranks_per_shot")  # they change no result
_CONTINUABLE = ("iterations", "report")  # they change only what comes after a checkpoint
_OF_DELIVERY = ("export", "delivery")  # they change only the exported files
_MOST_NAMED = 4


def fingerprint(job: Job, checksums: Mapping[Path, str]) -> dict[str, Any]:
    """A job's settings and input checksums. Paths are left out, so that the job can be moved."""
    # Defaults are left out, so that a key added by a later version makes no difference.
    settings = dict(_flattened(job.model_dump(exclude_defaults=True), ""))
    return {"settings": settings, "inputs": [[path.name, one] for path, one in checksums.items()]}


def _flattened(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            if name not in _FREE:
                yield from _flattened(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple) and any(isinstance(one, Mapping | Path) for one in value):
        yield f"{key} (count)", len(value)
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{key}[{index}]")
    elif not isinstance(value, Path):
        yield key, json.loads(json.dumps(value))


def _is_of_delivery(key: str) -> bool:
    return key.partition(".")[0] in _OF_DELIVERY


def computes_the_same(saved: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether the settings of two fingerprints differ only in what they export."""
    first, second = (
        {key: value for key, value in one["settings"].items() if not _is_of_delivery(key)}
        for one in (saved, now)
    )
    return first == second


def differences(saved: Mapping[str, Any], now: Mapping[str, Any], may_go_on: bool = True) -> str:
    """The differences between two fingerprints that forbid resuming, as text; empty if none.

    Unless the job `may_go_on`, another number of iterations counts too.
    """
    continuable = _CONTINUABLE if may_go_on else ("report",)
    found = [
        f"{name} has changed ({before} then, {after} now)"
        for (_, before), (name, after) in zip(saved["inputs"], now["inputs"], strict=False)
        if before != after
    ]
    had, has = len(saved["inputs"]), len(now["inputs"])
    if had != has:
        found.append(f"it had {had} input files, and this job has {has}")
    for key in {**saved["settings"], **now["settings"]}:
        before, after = (one["settings"].get(key, "the default") for one in (saved, now))
        if (
            before != after
            and key.rpartition(".")[2] not in continuable
            and not _is_of_delivery(key)
        ):
            found.append(f"{key} was {before!s:.60} and is now {after!s:.60}")
    return "; ".join(found[:_MOST_NAMED]) + ("; and more" if len(found) > _MOST_NAMED else "")
