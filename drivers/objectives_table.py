"""Four objectives by two parameters, from one start: tables 4.6 to 4.8 of Maciel (2011).

mpiexec -n 2 python drivers/objectives_table.py LINE.su --top 1500 --gradient 400
"""

import argparse
from itertools import product
from pathlib import Path

import hpcseis

MEASURES = ("classic", "differential", "extended", "product")


def print_row(*cells: object) -> None:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--top", type=float, default=1500, help="starting RMS velocity, m/s")
    parser.add_argument("--gradient", type=float, default=400, help="its rise per second")
    parser.add_argument("--source", choices=("point", "line"), default="point")
    parser.add_argument("--iterations", type=int, default=40)
    parser.add_argument("--output", type=Path, default=Path("out/objectives"))
    arguments = parser.parse_args()

    for row, (parameter, objective) in enumerate(product(("rms", "interval"), MEASURES)):
        settings = {"objective": objective, "parameter": parameter, "scan": False}
        job = {
            "task": "mva",
            "report": False,
            "output": arguments.output / f"{objective}_{parameter}",
            "data": {"file": arguments.data, "source": arguments.source},
            "velocity": {"top": arguments.top, "gradient": arguments.gradient},
            "mva": settings | {"iterations": arguments.iterations},
        }
        result = hpcseis.run(job, overwrite=True, quiet=True)
        if result is None:  # not rank 0
            continue
        summary = result.summary
        if row == 0:
            print_row("objective", "parameter", *MEASURES, "iterations", "seconds")
            print_row(*["---"] * 8)
            print_row("start", "", *(summary["start"][name] for name in MEASURES), "", "")
        final = (summary["final"][name] for name in MEASURES)
        seconds = round(summary["seconds"]["optimize"], 1)
        print_row(objective, parameter, *final, summary["iterations"], seconds)


if __name__ == "__main__":
    main()
