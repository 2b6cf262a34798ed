"""Against Devito at equal accuracy: 1% of the Hankel solution, 100 wavelengths from the source.

Each engine's dispersion relation gives its cheapest grid and step for several orders. Those are
then run and checked, and the quickest counts. Devito may be of second or of fourth order in time.
"""

import timing  # isort: skip

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special
from wave_peers import Shot, with_devito

import hpcseis
from hpcseis.core.arrays import Floats
from hpcseis.wave.kernels.stencil_weights import (
    fitted_weights,
    numerical_wavenumber,
    taylor_weights,
)

VELOCITY, FREQUENCY, DISTANCE, LIMIT = 2000.0, 10.0, 20_000.0, 0.01
AROUND, BESIDE, WINDOW = 500.0, 2500.0, 0.15  # no echo of a boundary comes within the window
PLANNED = 0.7 * LIMIT  # the rest is left for rounding and for the source
ARRIVAL, WAVELET = DISTANCE / VELOCITY, hpcseis.Ricker(FREQUENCY)
BAND = np.linspace(0.05, 4, 400) * FREQUENCY
CELLS = range(700, 2400, 10)  # between source and receiver

Case = tuple[str, Callable[[], Floats], Floats]  # its name, its run, and the times of the samples


def exact(times: Floats) -> Floats:
    frequency = np.arange(1, 4000) * 0.0125
    green = -0.25j * special.hankel2(0, 2 * np.pi * frequency * ARRIVAL)
    waves = np.exp(2j * np.pi * np.outer(times, frequency))
    return 2 * 0.0125 * (waves @ (WAVELET.spectrum(frequency) * green)).real


def predicted(weights: Floats, spacing: float, step: float, time_order: int) -> float:
    """The error of the waveform, along an axis or a diagonal. A step of 0 has no error in time."""
    wavenumber, power = 2 * np.pi * BAND / VELOCITY, np.abs(WAVELET.spectrum(BAND)) ** 2 / BAND
    errors = []
    for part in (1, 0.5**0.5):
        ratio = numerical_wavenumber(weights, part * wavenumber * spacing) / (
            part * wavenumber * spacing
        )
        turn = 2 * np.pi * BAND * step
        ratio += turn**2 / 24 if time_order == 2 else -(turn**4) / 720
        errors.append(np.abs(np.exp(1j * wavenumber * DISTANCE * (ratio - 1)) - 1) ** 2 @ power)
    return float(np.sqrt(max(errors) / power.sum()))


def grid(cells: int) -> tuple[hpcseis.Field, Floats, Floats]:
    """The model, with a source and a receiver that lie on its grid."""
    spacing = DISTANCE / cells
    around, beside = (round(length / spacing) for length in (AROUND, BESIDE))
    axes = hpcseis.Axis("x", cells + 2 * around, spacing), hpcseis.Axis("z", 2 * beside, spacing)
    source = spacing * np.array([[around, beside]])
    model = hpcseis.Field(np.full([axis.n for axis in axes], VELOCITY, np.float32), axes)
    return model, source, source + np.array([DISTANCE, 0])


def of_devito() -> Iterator[Case]:
    for order, time_order in ((16, 2), (12, 4), (16, 4)):
        weights, steps = taylor_weights(order), np.geomspace(5e-5, 4e-3, 60)
        _, cells, step = min(
            (cells**2 / step, cells, step)
            for cells in CELLS[::3]
            for step in steps[steps < 0.5 * DISTANCE / cells / VELOCITY]
            if predicted(weights, DISTANCE / cells, step, time_order) < PLANNED
        )
        count = round((ARRIVAL + 2.5 * WINDOW) / step)
        shot = Shot(*grid(cells), FREQUENCY, order, step, count, boundary=18)
        name = f"Devito, orders {order} and {time_order}, {shot.spacing:.3g} m, {1e3 * step:.2g} ms"
        yield name, with_devito(shot, time_order == 4)[0], step * np.arange(count) - shot.delay


def of_ours() -> Iterator[Case]:
    record, shortest = hpcseis.Axis("t", 76, 0.004, ARRIVAL - WINDOW), VELOCITY / WAVELET.highest
    for order in (8, 12, 16):
        cells = next(
            cells
            for cells in CELLS
            for spacing in [DISTANCE / cells]
            if predicted(fitted_weights(order, 2 * np.pi * spacing / shortest), spacing, 0, 2)
            < PLANNED
        )
        model, ((x, z),), _ = grid(cells)
        # With receivers all along the way, no cell behind the wave is skipped.
        survey = hpcseis.Survey(x, x + np.linspace(DISTANCE, 0, 21), record, z, z)
        waves = hpcseis.WaveOperator(
            model, survey, WAVELET, order=order, fit_wavelength=shortest, threads=1
        )
        yield f"hpcseis, order {order}, {DISTANCE / cells:.3g} m", waves.forward, record.values


def quickest(cases: Iterator[Case]) -> float:
    passed = []
    for name, run, times in cases:
        window = np.flatnonzero(np.abs(times - ARRIVAL) <= WINDOW)
        found, expected = run()[0, window], exact(times[window])
        error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        passed += [seconds := timing.seconds(run)] * bool(error <= LIMIT)
        print(f"  {name}: {error:.2%} off in {seconds:.3g} s", flush=True)
    return min(passed)


if __name__ == "__main__":
    timing.show("at equal accuracy: Devito / hpcseis", quickest(of_devito()), quickest(of_ours()))
