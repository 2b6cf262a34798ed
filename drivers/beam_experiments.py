"""The experiments of Ferreira (2007) with Gaussian beams, each beside plain Kirchhoff migration.

    python drivers/beam_experiments.py [PART ...] [--marmousi FOLDER]

It prints figures and leaves a picture of each part. The folder is that of drivers/marmousi.py.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import marmousi
import numpy as np
from lens_line import LensLine
from matplotlib.figure import Figure
from psdm_experiments import X, bump, section
from scipy import ndimage, signal

import hpcseis
from hpcseis import Axis, Field, Survey

METHODS = ("kirchhoff", "gaussian_beams")
GRID = Axis("x", 401, 10), Axis("z", 341, 5)
CONSTANT = Field(np.full((GRID[0].n, GRID[1].n), 2000.0), GRID, "m/s")

Images = dict[str, Field]
Line = tuple[np.ndarray, Survey]


def migrated(line: Line, velocity: Field = CONSTANT, **keys: Any) -> Images:
    return {
        method: hpcseis.migrate_depth(*line, velocity, method=method, gather_spacing=2000, **keys)[
            0
        ]
        for method in METHODS
    }


def line_over(folder: Path, *reflectors: Any, **keys: Any) -> Line:
    return hpcseis.read_traces(section(folder, 2000, [np.array(one) for one in reflectors], **keys))


def show(label: str, images: Images, figure: Callable[[Field], float], form: str = ".3f") -> None:
    print(f"{label}:", ", ".join(f"{name} {figure(one):{form}}" for name, one in images.items()))


def envelope(image: Field) -> np.ndarray:
    return np.abs(signal.hilbert(image.values))


def impulse(folder: Path) -> Images:
    traces, survey = line_over(folder, [[-1000, 1000], [5000, 1000]])
    images = migrated((traces * (np.arange(len(survey)) == 152)[:, None], survey))

    def flank(image: Field) -> float:
        tops = envelope(image).max(axis=1)
        return float(tops[245:256].mean() / tops[195:206].mean())

    show("impulse: the ellipse at a dip of 30 degrees, over its bottom", images, flank, ".2f")
    return images


def diffractor(folder: Path) -> Images:
    images = migrated(line_over(folder, [[2000, 1000]]))

    def width(image: Field) -> float:
        row = signal.resample(image.values[:, 200], 10 * GRID[0].n)
        return float(np.count_nonzero(row > row.max() / 2))

    show("diffractor: the focus's width at half its height, m", images, width, ".0f")
    return images


def radius(folder: Path) -> Images:
    """A syncline's trough and its shoulder, for each radius and each frequency."""
    images, syncline = {}, np.c_[X, 1000 + 250 * bump(X, 2000, 350)]
    for frequency, scale in ((20, 0.5), (20, 1), (20, 2), (20, 3), (10, 1), (35, 1)):
        line = line_over(folder, syncline, frequency=frequency)
        image = migrated(line, radius_scale=scale)["gaussian_beams"]
        images[name := f"{frequency} Hz, radius {scale}"] = image
        trough, shoulder = image.at(2000, 1250), image.at(900, 1000)
        print(f"syncline of 0.1, {name}: trough {trough:.3f}, shoulder {shoulder:.3f}")
    return images


def edges(folder: Path) -> Images:
    """The smiles that the ends of a short line leave over a flat reflector, with no noise."""
    shots = {"n": 161, "step": 12.5, "origin": 900}
    images = migrated(line_over(folder, [[-2000, 1400], [6000, 1400]], shots=shots))
    show(
        "edges: the strongest artefact, over the reflector", images,
        lambda image: float(envelope(image)[:, :260].max() / envelope(image)[200].max()), ".2f",
    )  # fmt: skip
    return images


def pinch_out(folder: Path) -> Images:
    """A wedge with two equal reflectors, which thins by 1 m in 10."""
    wedge = [[-1000, 1000], [5000, 1000]], [[0, 1250], [2500, 1000]]
    images = migrated(line_over(folder, *wedge))

    def thinnest(image: Field) -> float:
        tops = (
            signal.find_peaks(column, 0.5 * column.max())[0] for column in image.values[100:250]
        )
        return float(150 - next(n for n, found in enumerate(tops) if len(found) < 2))

    show("pinch-out: the two beds merge at a thickness of, m", images, thinnest, ".0f")
    return images


def lens(folder: Path) -> Images:
    line = LensLine.modelled()
    images = {m: line.migrated(m) for m in ("eikonal", "rays", "beams", "gaussian_beams", "rtm")}
    show("lens: the correlation with the beds", images, line.correlation, ".2f")
    return images


def in_marmousi(folder: Path) -> Images:
    """Born shots in the model that is smoothed by only 36 m, and the same model to migrate in."""
    true = marmousi.read_model(folder / "vp_12m.bin", marmousi.FINE)
    smooth = Field(1 / ndimage.gaussian_filter(1 / true.values, 3, mode="nearest"), true.axes)
    perturbation = (1 - (smooth.values / true.values) ** 2) / 2
    survey = hpcseis.read_traces(folder / "streamer.sgy")[1]
    wavelet = hpcseis.Ricker(marmousi.FREQUENCY)
    traces = hpcseis.WaveOperator(smooth, survey, wavelet).born(perturbation)
    images = migrated(
        (traces, survey), smooth, source="line", mute={"velocity": 1500, "delay": 0.15}
    )
    truth = marmousi.under_the_wavelet(perturbation, smooth)
    show("Marmousi: the correlation", images, lambda one: marmousi.correlation(one, truth), ".2f")
    return images


def solimoes_model() -> Field:
    """A faulted anticline with four sills, in the velocities of the thesis's section 6.2.2.

    The thesis gives its geometry only as a picture, so these thicknesses are the driver's own.
    """
    x, z = Axis("x", 901, 10), Axis("z", 331, 10)
    throw = 80 * (x.values[:, None] > 5000 + 0.3 * z.values)
    bed = z.values + 300 * bump(x.values, 4500, 2200)[:, None] - throw
    units = {
        0: 3750, 950: 5900, 1080: 3850, 1350: 6150, 1500: 4000, 1700: 5300, 1850: 6150, 1950: 5500,
        2100: 5450, 2250: 6150, 2380: 5600, 2500: 5400, 2620: 5200, 2750: 4850, 2870: 4650,
        3000: 6100, 3120: 5250,
    }  # fmt: skip
    rock = np.array([*units.values()])[np.searchsorted([*units][1:], bed, "right")]
    return Field(np.where(z.values < 500, np.where(z.values < 200, 1750.0, 2300), rock), (x, z))


def solimoes(folder: Path) -> Images:
    """Finite-difference shots every 100 m into receivers every 50 m, as in the thesis."""
    true, wavelet = solimoes_model(), hpcseis.Ricker(20)
    sources, offsets = np.meshgrid(np.arange(1500, 7501, 100.0), np.arange(-1500, 1501, 50.0))
    survey = Survey(sources.T.ravel(), (sources + offsets).T.ravel(), Axis("t", 501, 0.004))
    traces = hpcseis.WaveOperator(true, survey, wavelet).forward()
    smooth = Field(1 / ndimage.gaussian_filter(1 / true.values, 3, mode="nearest"), true.axes)
    images = migrated(
        (traces, survey), smooth, source="line", mute={"velocity": 1750, "delay": 0.2}
    )
    times = np.cumsum(20 / true.values, axis=1)
    steps, truth = np.diff(np.log(true.values), axis=1) / 2, np.empty(times.shape)
    for column, time, step in zip(truth, times, steps, strict=True):
        phase = (np.pi * wavelet.frequency * (time[:, None] - (time[1:] + time[:-1]) / 2)) ** 2
        column[:] = (1 - 2 * phase) * np.exp(-phase) @ step
    window = np.s_[250:650, 58:300]  # under the unconformity

    def correlation(image: Field) -> float:
        return float(np.corrcoef(image.values[window].ravel(), truth[window].ravel())[0, 1])

    show("Solimoes: the correlation", images, correlation, ".2f")
    show(
        "Solimoes: the first sill, a rise in velocity",
        images,
        lambda one: one.at(4500, 645),
    )
    return images


def draw(images: Images, path: Path) -> None:
    figure = Figure(figsize=(14, 4 * -(-len(images) // 2)), layout="constrained")
    for number, (name, image) in enumerate(images.items(), 1):
        (x, z), clip = image.axes, 0.3 * np.abs(image.values).max()
        axes = figure.add_subplot(-(-len(images) // 2), 2, number, title=name)
        extent = x.origin, x.last, z.last, z.origin
        axes.imshow(image.values.T, "gray", vmin=-clip, vmax=clip, extent=extent, aspect="auto")
    figure.savefig(path, dpi=80)


def main() -> None:
    parts = {f.__name__: f for f in (impulse, diffractor, radius, edges, pinch_out, lens, solimoes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--marmousi", type=Path, metavar="FOLDER")
    parser.add_argument("--output", type=Path, default=Path("out/beam_experiments"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or parts:
        draw(parts[name](arguments.output / name), arguments.output / f"{name}.png")
    if arguments.marmousi:
        draw(in_marmousi(arguments.marmousi), arguments.output / "marmousi.png")


if __name__ == "__main__":
    main()
