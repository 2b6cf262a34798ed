"""What the measured verdict and the signal-to-noise ratio cost, against a commit without them.

python drivers/bench/bench_verdict.py [SHOTS ...] runs task auto with both, in turn and on one core,
and prints the ratios of their times. The shots are those of line sources, by default over a random
earth. It needs a clone with its history.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import hpcseis

BEFORE = "170f8a8"
ROOT = Path(__file__).absolute().parents[2]
STEPS = "mva", "tomography", "psdm"


def seconds(checkout: Path, shots: Path) -> dict[str, float]:
    """The seconds of an auto job with its reports, and of some of its steps."""
    with tempfile.TemporaryDirectory() as folder:
        words = "auto", shots, "-o", "out", "--threads", "1", "--set", "data.source=line"
        subprocess.run(
            [sys.executable, "-m", "hpcseis", *words], cwd=folder, check=True, capture_output=True,
            env=os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"},
        )  # fmt: skip
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    steps = {name: one for name, one in summary["steps"].items() if name in STEPS}
    return {name: one["seconds"]["total"] for name, one in {"auto": summary, **steps}.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shots", type=Path, nargs="*")
    lines = [one.absolute() for one in parser.parse_args().shots]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", BEFORE, "hpcseis"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        if not lines:
            job = {"task": "model", "model": {"earth": "land", "seed": 1}, "report": False}
            hpcseis.run(job | {"output": Path(folder, "earth")}, quiet=True)
            lines = [Path(folder, "earth/data.su")]
        checkouts = Path(folder), ROOT
        for checkout in checkouts:  # to compile the kernels
            seconds(checkout, lines[0])
        for shots in lines:
            before, now = (seconds(one, shots) for one in checkouts)
            both = (name for name in now if name in before)
            cells = (f"{n} {now[n] / before[n]:.2f} ({now[n]:.1f} s)" for n in both)
            print(f"{shots}:", "; ".join(cells), flush=True)


if __name__ == "__main__":
    main()
