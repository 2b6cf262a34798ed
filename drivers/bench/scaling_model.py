"""A model of the speed-up on many ranks, from times and message sizes measured on one.

    T(P) = serial + unit * ceil(units / P) + 2 log2(P) (latency * calls + bytes / bandwidth)
           + funnelled bytes / bandwidth

The network's figures are assumed. The line is Marmousi's size: 240 shots of 96 traces over 767 by
243 points. Wave tasks are measured on a few of its shots.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hpcseis
from hpcseis.parallel.team import Team

SHOTS, CHANNELS, MEASURED_SHOTS, RANKS = 240, 96, 4, (10, 30, 100, 300, 1000)
GRID = {"x": {"n": 767, "step": 12}, "z": {"n": 243, "step": 12}}
WAVES = {"velocity": {"builtin": "basin", "smooth": 100}, "grid": GRID, "wavelet": {"ricker": 15}}


@dataclass
class Measured:
    """Of one run on one core."""

    ordered: float = 0.0  # seconds in the methods that the root calls on every rank
    calls: int = 0
    bytes: int = 0

    def watch(self) -> Callable[[], None]:
        """Count what Team would send; returns the way to stop."""
        total, order = Team.total, Team._ordering

        def counted(team: Team, values: Any) -> Any:
            self.calls, self.bytes = self.calls + 1, self.bytes + 8 * values.size
            return total(team, values)

        @contextmanager
        def timed(team: Team, message: Any) -> Iterator[None]:
            start, is_sent = time.perf_counter(), team._directed is not None
            with order(team, message):
                yield
            if is_sent:
                self.ordered, self.calls = (
                    self.ordered + time.perf_counter() - start,
                    self.calls + 1,
                )
                self.bytes += sum(getattr(one, "nbytes", 0) for one in message.arguments)

        def install(*methods: Any) -> None:
            for name, method in zip(("total", "_ordering"), methods, strict=True):
                setattr(Team, name, method)

        install(counted, timed)
        return lambda: install(total, order)


def survey(shots: int) -> dict[str, Any]:
    return {
        "sources": {"x": {"n": shots, "step": 6000 / shots, "origin": 3000}},
        "receivers": {"offset": {"n": CHANNELS, "step": 25, "origin": -2525}},
        "t": {"n": 751, "step": 0.004},
    }


def run(job: dict[str, Any]) -> hpcseis.Result:
    result = hpcseis.run(job | {"report": False}, overwrite=True, threads=1, quiet=True)
    assert result is not None
    return result


def row(job: dict[str, Any], latency: float, bandwidth: float) -> str:
    run(job)  # loads the kernels
    stop = (measured := Measured()).watch()
    result, task = run(job), job["task"]
    stop()
    seconds, by_shots = result.summary["seconds"], task not in ("pstm", "mva", "psdm")
    shared = seconds["load"] * (not by_shots) + (measured.ordered or seconds["migrate"])
    shared += seconds.get("tables", 0)
    serial = seconds["total"] - shared
    shared *= SHOTS / MEASURED_SHOTS if by_shots else 1
    units = SHOTS if by_shots else SHOTS * CHANNELS
    funnelled = 0 if by_shots else result["gathers"].values.nbytes

    def wall(ranks: int) -> float:
        sent = latency * measured.calls + measured.bytes / bandwidth
        # In velocity analysis every rank sends to every other, once for each evaluation.
        sent_by_all = latency * measured.calls * ranks if task == "mva" else 0
        work = shared / units * math.ceil(units / ranks)
        return float(
            serial + work + 2 * math.log2(ranks) * sent + sent_by_all + funnelled / bandwidth
        )

    speeds = " | ".join(f"{wall(1) / wall(ranks):.0f}" for ranks in RANKS)
    return f"| `{task}` | {shared:.0f} | {serial:.2f} | {measured.bytes / 1e6:.1f} | {speeds} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", type=float, default=5e-6, help="seconds")
    parser.add_argument("--bandwidth", type=float, default=5e9, help="bytes a second")
    network = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        beds = [{"points": [[0, z], [9200, 1.1 * z]]} for z in (500, 1200, 2000)]
        rays = {
            "velocity": {"top": 1500, "gradient": 0.7},
            "model": {"kind": "kirchhoff", "reflectors": beds},
        }
        for name, shots, keys in (
            ("all", SHOTS, rays),
            ("few", MEASURED_SHOTS, {"velocity": {"builtin": "basin"}}),
        ):
            run(
                {**WAVES, "task": "model", "output": folder / name, "survey": survey(shots), **keys}
            )
        whole, few = {"data": folder / "all/data.su"}, {**WAVES, "data": folder / "few/data.su"}
        jobs: dict[str, dict[str, Any]] = {
            "pstm": {**whole, "velocity": {"top": 1500, "gradient": 400}},
            "mva": {**whole, "mva": {"iterations": 10}},
            "psdm": {**WAVES, **whole},
            "rtm": few,
            "lsm": few,
            "lsrtm": {**few, "lsrtm": {"iterations": 2}},
            "fwi": {**few, "fwi": {"stages": [{"iterations": 2}]}},
        }
        print(
            f"| task | shared (s) | serial (s) | sent (MB) | {' | '.join(map(str, RANKS))} ranks |"
        )
        print("|---" * (4 + len(RANKS)) + "|")
        for task, keys in jobs.items():
            job = {"task": task, "output": folder / task, **keys}
            print(row(job, network.latency, network.bandwidth), flush=True)


if __name__ == "__main__":
    main()
