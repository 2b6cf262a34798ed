"""Gaussian beams on one core: against RTM under a lens, and against Kirchhoff migration.

    python drivers/bench/bench_beams.py [FOLDER]

With the folder of drivers/marmousi.py, it also times the Marmousi line, and measures its memory.
"""

import timing  # isort: skip

import json
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from lens_line import LensLine

import hpcseis


def marmousi(folder: Path, scratch: Path) -> None:
    axes = {"x": {"n": 767, "step": 12}, "z": {"n": 243, "step": 12}}
    job = {
        "task": "psdm",
        "data": {"file": str(folder / "streamer.sgy"), "source": "line"},
        "velocity": {"file": str(folder / "vp_smooth_12m.bin"), **axes},
        "output": str(scratch / "out"),
        "report": False,
    }
    run = partial(hpcseis.run, overwrite=True, threads=1, quiet=True)
    jobs = {
        method: job | {"psdm": {"method": method}} for method in ("kirchhoff", "gaussian_beams")
    }
    best = timing.best_times({name: partial(run, one) for name, one in jobs.items()}, repeats=1)
    timing.show("Marmousi: gaussian_beams / kirchhoff", best["gaussian_beams"], best["kirchhoff"])
    (path := scratch / "job.yaml").write_text(json.dumps(jobs["gaussian_beams"]))
    command = [sys.executable, "-m", "hpcseis", "run", str(path), "--overwrite", "--threads=1"]
    log = subprocess.run(command, check=True, capture_output=True, text=True)
    (predicted,) = re.findall(r"memory per rank: about (\d+) MB", log.stdout + log.stderr)
    peak = json.loads((scratch / "out/summary.json").read_text())["peak_memory_mb"][0]
    timing.show("Marmousi: peak memory / predicted", peak, float(predicted), "MB")


def main() -> None:
    if len(sys.argv) > 1:
        with tempfile.TemporaryDirectory() as scratch:
            marmousi(Path(sys.argv[1]).resolve(), Path(scratch))
    line = LensLine.modelled()
    rivals = {
        name: partial(line.migrated, name, 1) for name in ("eikonal", "gaussian_beams", "rtm")
    }
    best = timing.best_times(rivals, repeats=1)
    timing.show("lens: gaussian_beams / rtm", best["gaussian_beams"], best["rtm"])
    timing.show("lens: gaussian_beams / kirchhoff", best["gaussian_beams"], best["eikonal"])


if __name__ == "__main__":
    main()
