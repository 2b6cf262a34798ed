"""The price of RTM in forward runs, and its memory as shots are added."""

import timing  # isort: skip

import tempfile
from pathlib import Path
from typing import Any

import hpcseis
from hpcseis.migration.rtm.conditions import CONDITIONS

ACOUSTIC = [name for name in CONDITIONS if name not in ("pp", "ps")]

MEDIUM = {
    "velocity": {"builtin": "basin", "smooth": 40},
    "wavelet": {"ricker": 15},
    "report": False,
}


def jobs(folder: Path, shots: int) -> tuple[dict[str, Any], dict[str, Any]]:
    survey = {
        "sources": {"x": {"n": shots, "step": 3000 / shots, "origin": 1500}, "z": 10},
        "receivers": {"x": {"n": 301, "step": 20}, "z": 10},
        "t": {"n": 751, "step": 0.004},
    }
    model = {**MEDIUM, "task": "model", "output": folder / f"model{shots}", "survey": survey}
    data = {"file": folder / f"model{shots}/data.su"}
    return model, {**MEDIUM, "task": "rtm", "output": folder / "rtm", "data": data}


def seconds(job: dict[str, Any], phase: str) -> float:
    result = hpcseis.run(job, overwrite=True, threads=1, quiet=True)
    assert result is not None
    return float(result.summary["seconds"][phase])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        model, rtm = jobs(Path(scratch), 4)
        all_six = {**rtm, "rtm": {"conditions": ACOUSTIC}}
        runs = ((model, "model"), (rtm, "migrate"), (all_six, "migrate"))
        turns = [[seconds(*run) for run in runs] for _ in range(3)]
        forward, default, everything = map(min, zip(*turns, strict=True))
        timing.show("RTM, default condition / forward", default, forward)
        timing.show("RTM, all six conditions / forward", everything, forward)

        longer_model, longer_rtm = jobs(Path(scratch), 24)
        hpcseis.run(longer_model, quiet=True)
        many, few = (max(timing.launch(job, 1, 1)["peak_memory_mb"]) for job in (longer_rtm, rtm))
        timing.show("peak memory: 24 shots / 4 shots", many, few, "MB")


if __name__ == "__main__":
    main()
