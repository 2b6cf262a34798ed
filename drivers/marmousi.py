"""The manual's figures for depth imaging and inversion in the Marmousi model (Versteeg 1994).

    mpiexec -n 2 python drivers/marmousi.py FOLDER [migration] [least_squares] [fwi] [auto]

The folder holds the model as float32 with depth fastest: vp_24m.bin, vp_12m.bin, and the latter
smoothed by 100 m as vp_smooth_12m.bin. Its streamer.sgy is the Born data of the difference between
the last two, at 15 Hz, and its lowfreq.su is full-wave data at 5 Hz.
"""

import argparse
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from mpi4py import MPI
from scipy import ndimage, signal

import hpcseis
from hpcseis import Axis, Field
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.wave.wavefield import Wavefield

ACOUSTIC = [name for name in CONDITIONS if name not in ("pp", "ps")]

FINE = Axis("x", 767, 12), Axis("z", 243, 12)
COARSE = Axis("x", 384, 24), Axis("z", 122, 24)
WINDOW = np.s_[250:667, 25:226]  # x = 3 to 8 km, z = 0.3 to 2.7 km
FWI_WINDOW = np.s_[63:321, :92]  # x = 1.5 to 7.7 km, z to 2.2 km
TOMOGRAPHY_WINDOW = np.s_[250:626, 17:168]  # x = 3 to 7.5 km, z = 0.2 to 2 km
FREQUENCY, WORLD = 15.0, MPI.COMM_WORLD


def show(*cells: object) -> None:
    if WORLD.rank == 0:
        print(*(f"{c:.2f}" if isinstance(c, float) else c for c in cells), sep=" | ", flush=True)


def read_model(path: Path, axes: tuple[Axis, Axis]) -> Field:
    return Field(np.fromfile(path, "<f4").reshape(axes[0].n, axes[1].n), axes, "m/s")


def correlation(image: Any, truth: np.ndarray) -> float:
    return float(np.corrcoef(np.asarray(image)[WINDOW].ravel(), truth[WINDOW].ravel())[0, 1])


def under_the_wavelet(perturbation: np.ndarray, smooth: Field) -> np.ndarray:
    """Each column's reflection coefficients, convolved with the wavelet in vertical time."""
    coefficients = np.diff(perturbation, axis=1) / 2
    times = np.cumsum(2 * FINE[1].step / smooth.values, axis=1)
    columns = []
    for time, column in zip(times, coefficients, strict=True):
        phase = (np.pi * FREQUENCY * (time[:, None] - (time[1:] + time[:-1]) / 2)) ** 2
        columns.append((1 - 2 * phase) * np.exp(-phase) @ column)
    return np.array(columns)


def migration(folder: Path, smooth: Field, perturbation: np.ndarray) -> None:
    line = hpcseis.read_traces(folder / "streamer.sgy", source="line")
    truth, wavelet = under_the_wavelet(perturbation, smooth), hpcseis.Ricker(FREQUENCY)
    found = hpcseis.migrate_rtm(
        *line, smooth, wavelet, conditions=ACOUSTIC, direct_wave="mute", comm=WORLD
    )
    for name in ACOUSTIC:
        show(name, correlation(found[f"images/{name}"], truth))
    mute = {"velocity": 1500, "delay": 0.15}
    for traveltimes in ("eikonal", "rays"):
        for method in ("kirchhoff", "beams"):
            keys: dict[str, Any] = {"traveltimes": traveltimes, "method": method, "mute": mute}
            image, _ = hpcseis.migrate_depth(*line, smooth, gather_spacing=1000, comm=WORLD, **keys)
            show(f"psdm, {traveltimes}, {method}", correlation(image, truth))
    keys = {"method": "gaussian_beams", "mute": mute}
    image, _ = hpcseis.migrate_depth(*line, smooth, gather_spacing=1000, comm=WORLD, **keys)
    show("psdm, gaussian_beams", correlation(image, truth))


def least_squares(folder: Path, output: Path, perturbation: np.ndarray) -> None:
    if WORLD.rank == 0:
        traces, survey = hpcseis.read_traces(folder / "streamer.sgy", source="line")
        few = np.concatenate(survey.shots[::8])
        output.mkdir(parents=True, exist_ok=True)
        hpcseis.write_su(output / "few.su", traces[few], survey[few])
    axes = {axis.name: {"n": axis.n, "step": axis.step} for axis in FINE}
    common = {
        "data": output / "few.su",
        "velocity": {"file": folder / "vp_smooth_12m.bin", **axes},
        "wavelet": {"ricker": FREQUENCY},
    }
    muted = {"direct_wave": "mute"}
    jobs: dict[str, dict[str, Any]] = {
        name: {"task": "lsm", "rtm": muted, "lsm": {"condition": name}}
        for name in ("true_amplitude", "laplacian")
    }
    jobs["lsrtm"] = {"task": "lsrtm", "lsrtm": {"iterations": 10, **muted}}
    for name, job in jobs.items():
        result = hpcseis.run(common | job | {"output": output / name}, overwrite=True, quiet=True)
        if result is not None:
            analytic = signal.hilbert(result["image"].values)
            turns = np.exp(1j * np.radians([0] if name == "lsrtm" else np.arange(0, 360, 5)))
            plain = max(correlation((turn * analytic).real, perturbation) for turn in turns)
            show(name, plain, correlation(result["perturbation"], perturbation))


def fwi(folder: Path) -> None:
    true = read_model(folder / "vp_24m.bin", COARSE)
    start = Field(1 / ndimage.gaussian_filter(1 / true.values, 300 / 24, mode="nearest"), COARSE)
    traces, survey = hpcseis.read_traces(folder / "lowfreq.su")
    analytic = signal.hilbert(traces, 4 * survey.time.n)[:, : survey.time.n]
    turned = (1000 * np.exp(1j * np.pi / 3) * analytic).real
    show("start", float(abs(start - true)[FWI_WINDOW].mean()))
    runs: dict[str, tuple[Any, dict[str, Any]]] = {
        "as they are": (traces, {}),
        "scaled and turned": (turned, {"estimate_source": True}),
        "in batches": (traces, {"batch": 4, "iterations": 28}),
        "encoded": (traces, {"encoding": 4, "batch": 2, "iterations": 60}),
    }
    propagations, begin = [], Wavefield.__init__

    def counted(*arguments: Any, **keywords: Any) -> None:
        begin(*arguments, **keywords)
        propagations.append(1)

    for name, (data, keys) in runs.items():
        propagations.clear()
        with mock.patch.object(Wavefield, "__init__", counted):
            wavelet = hpcseis.Ricker(5)
            found = hpcseis.invert_waveforms(data, survey, start, wavelet, comm=WORLD, **keys)
        error = float(abs(found["velocity"] - true)[FWI_WINDOW].mean())
        total = WORLD.allreduce(len(propagations))
        show(name, error, f"{total} propagations", f"{found.summary['seconds']['total']:.0f} s")


def auto(folder: Path, output: Path, smooth: Field, perturbation: np.ndarray) -> None:
    def run(name: str, **keys: Any) -> hpcseis.Result | None:
        data = {"file": folder / name, "source": "line"}
        job = {"task": "auto", "data": data, "output": output / Path(name).stem, **keys}
        return hpcseis.run(job, overwrite=True, quiet=True)

    if found := run("streamer.sgy"):
        error = found["velocity"].resampled(*FINE).values / smooth.values - 1
        likeness = correlation(
            found["image"].resampled(*FINE), under_the_wavelet(perturbation, smooth)
        )
        percent = 100 * float(np.abs(error[TOMOGRAPHY_WINDOW]).mean())
        show("auto", percent, likeness, f"{found.summary['seconds']['total']:.0f} s")
    if found := run("lowfreq.su", fwi=True):
        miss = found["velocity"].resampled(*COARSE) - read_model(folder / "vp_24m.bin", COARSE)
        show("auto with FWI", float(abs(miss)[FWI_WINDOW].mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["migration", "least_squares", "fwi", "auto"])
    parser.add_argument("--output", type=Path, default=Path("out/marmousi_figures"))
    arguments = parser.parse_args()
    true, smooth = (
        read_model(arguments.folder / name, FINE) for name in ("vp_12m.bin", "vp_smooth_12m.bin")
    )
    perturbation = (1 - (smooth.values / true.values) ** 2) / 2  # dv/v, as the Born data had it
    if "migration" in arguments.parts:
        migration(arguments.folder, smooth, perturbation)
    if "least_squares" in arguments.parts:
        least_squares(arguments.folder, arguments.output, perturbation)
    if "fwi" in arguments.parts:
        fwi(arguments.folder)
    if "auto" in arguments.parts:
        auto(arguments.folder, arguments.output, smooth, perturbation)


if __name__ == "__main__":
    main()
