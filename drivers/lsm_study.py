"""What matters in image-domain least squares (Albano 2018), and how it compares with LSRTM.

Born data of the built-in basin. Quality is the correlation with the true perturbation.

    mpiexec -n 2 python drivers/lsm_study.py
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import hpcseis

COMMON = {
    "velocity": {"builtin": "basin", "smooth": 80},
    "grid": {"x": {"n": 401, "step": 15}, "z": {"n": 161, "step": 15}},
    "wavelet": {"ricker": 12},
    "report": False,
}
INSIDE = np.s_[60:340, 20:150]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=20)
    parser.add_argument("--noise", type=float, default=0, help="share of each shot's RMS")
    parser.add_argument("--iterations", type=int, default=8, help="of LSRTM")
    parser.add_argument("--output", type=Path, default=Path("out/lsm_study"))
    arguments = parser.parse_args()
    folder, gap = arguments.output, 6000 / arguments.shots

    def run(name: str, task: str, **keys: Any) -> hpcseis.Result | None:
        data = {} if task == "model" else {"data": folder / "model/data.su"}
        job = {**COMMON, **data, "task": task, "output": folder / name, **keys}
        return hpcseis.run(job, overwrite=True, quiet=True)

    survey = {
        "sources": {"x": {"n": arguments.shots, "step": gap, "origin": gap / 2}, "z": 15},
        "receivers": {"x": {"n": 201, "step": 30}, "z": 15},
        "t": {"n": 651, "step": 0.004},
    }
    born = {
        "kind": "born",
        "perturbation": {"velocity": {"builtin": "basin"}},
        "noise": arguments.noise,
    }
    model = run("model", "model", survey=survey, model=born)
    rtm = run("rtm", "rtm", rtm={"direct_wave": "mute"})

    def show(label: str, result: hpcseis.Result | None) -> None:
        if result is not None and model is not None and rtm is not None:
            found, true = (one["perturbation"].values[INSIDE].ravel() for one in (result, model))
            cost = result.summary["seconds"]["total"] / rtm.summary["seconds"]["total"]
            print(f"| {label} | {np.corrcoef(found, true)[0, 1]:.3f} | {cost:.1f} |", flush=True)

    stored = {"functions": folder / "lsm/result.h5"}
    studies: dict[str, dict[str, Any]] = {
        "defaults, 250 m": {},
        "`window: nuttall`": stored | {"window": "nuttall"},
        "`window: none`": stored | {"window": "none"},
        **{f"`damping: {value}`": stored | {"damping": value} for value in (0.02, 0.05, 0.2, 0.4)},
        "one lattice, 500 m": {"lattices": 1, "spacing": 500},
        "`condition: laplacian`": {"condition": "laplacian"},
    }
    if rtm is not None:
        print("| run | correlation | cost in RTM runs |\n|---|---|---|")
    for label, keys in studies.items():
        settings = {"rtm": {"direct_wave": "mute"}, "lsm": {"spacing": 250} | keys}
        show(label, run("other" if keys else "lsm", "lsm", **settings))
    for count in sorted({2, arguments.iterations}):
        lsrtm = {"iterations": count, "direct_wave": "mute"}
        show(f"LSRTM, {count} iterations", run("lsrtm", "lsrtm", lsrtm=lsrtm))


if __name__ == "__main__":
    main()
