"""The memory of tables on 16 ranks, and the waiting that a slow rank causes in RTM.

It launches itself on ranks, with the name of a measurement and a job file as arguments.
"""

import timing  # isort: skip

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import hpcseis
from hpcseis.migration.kirchhoff.depth.table_plan import TablePlan
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.parallel.launch import world

GRID = {"x": {"n": 601, "step": 10}, "z": {"n": 241, "step": 10}}
MEDIUM = {"velocity": {"builtin": "basin", "smooth": 60}, "grid": GRID, "wavelet": {"ricker": 15}}
SURVEY = {
    "sources": {"x": {"n": 60, "step": 70, "origin": 100}},
    "receivers": {"offset": {"n": 64, "step": 25, "origin": 50}},
    "t": {"n": 626, "step": 0.004},
}
RANKS, SLOWDOWN = 16, 3


def own_share(array: np.ndarray) -> float:
    """The bytes of an array's mapping that Linux counts to this process: its part of each page."""
    mappings = r"^(\w+)-(\w+) .*?^Pss: +(\d+) kB"
    for start, end, size in re.findall(mappings, Path("/proc/self/smaps").read_text(), re.M | re.S):
        if int(start, 16) <= array.ctypes.data < int(end, 16):
            return 1024 * int(size)
    raise LookupError


def tables(job: str) -> None:
    usual = TablePlan.tables

    def measured(plan: TablePlan, context: Any) -> Any:
        found = usual(plan, context)
        context.team.all_gather(found[0].values.sum())  # every rank has now read every page
        held = sum(context.team.all_gather(own_share(found[0].values)))
        if context.team.is_root:
            timing.show(f"tables on {RANKS} ranks / one copy", held / 1e6, plan.bytes / 1e6, "MB")
        return found

    setattr(TablePlan, "tables", measured)  # noqa: B010
    hpcseis.run(job, quiet=True, overwrite=True, threads=1)


def slowed(job: str) -> None:
    usual, ranks, spent = ReverseTimeMigration._migrated, world(), []

    def migrated(*arguments: Any) -> Any:
        started = time.perf_counter()
        images = usual(*arguments)
        time.sleep((SLOWDOWN - 1) * ranks.rank * (time.perf_counter() - started))
        spent.append(time.perf_counter() - started)
        return images

    setattr(ReverseTimeMigration, "_migrated", migrated)  # noqa: B010
    result = hpcseis.run(job, quiet=True, overwrite=True, threads=1)
    shares = ranks.gather(spent)
    if result is not None:
        rate = sum(len(share) / sum(share) for share in shares)
        lost = result.summary["seconds"]["migrate"] - sum(map(len, shares)) / rate
        timing.show("shots of the quick rank / of the slow one", len(shares[0]), len(shares[1]), "")
        timing.show(
            "RTM's time over that with no waiting / a quick shot", lost, float(np.mean(spent))
        )


def on_ranks(ranks: int, measurement: str, job: dict[str, Any]) -> None:
    path = job["output"].with_suffix(".yaml")
    path.write_text(json.dumps(job, default=str))
    subprocess.run(
        ["mpiexec", "-n", str(ranks), sys.executable, __file__, measurement, path], check=True
    )
    alone = hpcseis.run(job | {"output": path.with_suffix(".alone")}, quiet=True)
    assert alone is not None
    expected, found = alone["image"].values, hpcseis.open_result(job["output"])["image"].values
    difference = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    print(f"  difference from one rank: {difference:.1e}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, common = Path(scratch), MEDIUM | {"report": False}
        hpcseis.run(
            common | {"task": "model", "survey": SURVEY, "output": folder / "model"}, quiet=True
        )
        common["data"] = folder / "model/data.su"
        fine = {"psdm": {"table_spacing": 15}}
        on_ranks(RANKS, "tables", common | fine | {"task": "psdm", "output": folder / "psdm"})
        on_ranks(2, "slowed", common | {"task": "rtm", "output": folder / "rtm"})


if __name__ == "__main__":
    {"tables": tables, "slowed": slowed}[sys.argv[1]](sys.argv[2]) if sys.argv[1:] else main()
