"""LSRTM from eleven shots: a fast layer, and nine diffractors under salt.

mpiexec -n 2 python drivers/lsrtm_models.py
"""

import argparse
from pathlib import Path

import numpy as np

import hpcseis


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--spacing", type=int, default=10, help="metres; the wavelet follows it")
    parser.add_argument("--output", type=Path, default=Path("out/lsrtm_models"))
    arguments = parser.parse_args()

    step = arguments.spacing
    grid = {"x": {"n": 2500 // step + 1, "step": step}, "z": {"n": 1120 // step + 1, "step": step}}
    survey = {
        "sources": {"x": {"n": 11, "step": 240, "origin": 50}, "z": 10},
        "receivers": {"x": grid["x"], "z": 10},
        "t": {"n": 801, "step": 0.002},
    }
    for name, background in (("layers", "sea_floor"), ("diffractors", "salt")):
        folder, true = arguments.output / name, {"velocity": {"builtin": name}}
        common = {
            "grid": grid,
            "wavelet": {"ricker": 150 / step},
            "velocity": {"builtin": background},
        }
        born = {"kind": "born", "perturbation": true}
        model = {"task": "model", "output": folder / "model", "survey": survey, "model": born}
        modelled = hpcseis.run(common | model, overwrite=True, quiet=True)
        settings = {"iterations": arguments.iterations, "true_perturbation": true}
        job = {"task": "lsrtm", "output": folder / "lsrtm", "data": folder / "model/data.su"}
        result = hpcseis.run(common | job | {"lsrtm": settings}, overwrite=True, quiet=True)
        if result is not None and modelled is not None:
            truth = modelled["perturbation"].values.ravel()
            plain, found = (
                np.corrcoef(result[key].values.ravel(), truth)[0, 1]
                for key in ("image", "perturbation")
            )
            print(
                f"{name}: misfit {result.summary['final']['objective']:.4f} of its start; "
                f"correlation with the truth {plain:.2f} migrated, {found:.2f} inverted"
            )


if __name__ == "__main__":
    main()
