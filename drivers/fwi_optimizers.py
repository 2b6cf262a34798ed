"""Six optimizers on the Camembert model of Gauthier, Virieux and Tarantola (1986).

mpiexec -n 2 python drivers/fwi_optimizers.py
"""

import argparse
from pathlib import Path

import hpcseis


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=15)
    parser.add_argument("--spacing", type=int, default=10, help="metres")
    parser.add_argument("--output", type=Path, default=Path("out/optimizers"))
    arguments = parser.parse_args()

    step, true = arguments.spacing, {"builtin": "camembert"}
    grid = {"x": {"n": 4000 // step + 1, "step": step}, "z": {"n": 2000 // step + 1, "step": step}}
    common = {"grid": grid, "wavelet": {"ricker": 5}}
    survey = {
        "sources": {"x": {"n": 21, "step": 200}, "z": 20},
        "receivers": {"x": grid["x"], "z": 20},
        "t": {"n": 376, "step": 0.008},
    }
    model = {"task": "model", "output": arguments.output / "model", "velocity": true}
    if hpcseis.run(common | model | {"survey": survey}, overwrite=True, quiet=True) is not None:
        print("| optimizer | pseudo-Hessian | misfit | model error | evaluations |")
        print("|---|---|---|---|---|")
    for optimizer in ("descent", "cg", "lbfgs"):
        for precondition in (False, True):
            job = {
                "task": "fwi",
                "output": arguments.output / f"{optimizer}_{precondition}".lower(),
                "data": {"file": arguments.output / "model/data.su"},
                "velocity": 1500,
                "fwi": {
                    "stages": [{"iterations": arguments.iterations}],
                    "optimizer": optimizer,
                    "precondition": precondition,
                    "tolerance": 0,
                    "true_velocity": true,
                },
            }
            if (result := hpcseis.run(common | job, overwrite=True, quiet=True)) is not None:
                start, final = result.summary["start"], result.summary["final"]
                misfit, error = (final[key] / start[key] for key in ("objective", "relative_error"))
                count = result.summary["stages"][0]["evaluations"]
                used = ("no", "yes")[precondition]
                print(
                    f"| `{optimizer}` | {used} | {misfit:.4f} | {error:.3f} | {count} |", flush=True
                )


if __name__ == "__main__":
    main()
