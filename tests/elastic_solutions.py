"""Exact elastic waves, computed in the frequency domain. They share no code with the engine."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special


@dataclass(frozen=True)
class Rock:
    """A uniform medium. With Q, the velocities are those at the `reference` frequency."""

    vp: float
    vs: float
    density: float
    qp: float = np.inf
    qs: float = np.inf
    reference: float = 1.0

    def speeds(self, omega):
        """Kjartansson's complex velocities of P and S waves."""
        for speed, q in ((self.vp, self.qp), (self.vs, self.qs)):
            gamma = np.arctan(1 / q) / np.pi
            ratio = 1j * omega / (2 * np.pi * self.reference)
            yield speed * np.cos(np.pi * gamma / 2) * ratio**gamma


def in_time(response, time, frequency):
    """Traces of a Ricker wavelet through `response(omega)`, at frequencies damped against wrap."""
    count = 2 * time.n
    damping = 5 / (count * time.step)
    f = fft.rfftfreq(count, time.step)
    f = f[f < 4 * frequency] - 1j * damping / (2 * np.pi)
    ricker = 2 / np.sqrt(np.pi) / frequency * (f / frequency) ** 2 * np.exp(-((f / frequency) ** 2))
    lead = 2 / frequency // time.step * time.step
    ricker = ricker * np.exp(-2j * np.pi * f * lead)
    spectra = np.array([response(2 * np.pi * one) for one in f]).T * ricker
    traces = fft.irfft(spectra, count) / time.step * np.exp(damping * time.step * np.arange(count))
    return traces[:, round(lead / time.step) :][:, : time.n]


def _scalar(k, r, dimensions):
    """The outgoing g of -(laplacian + k^2) g = delta, and its first two derivatives by r."""
    if dimensions == 2:
        g, slope = -0.25j * special.hankel2(0, k * r), 0.25j * k * special.hankel2(1, k * r)
    else:
        g = np.exp(-1j * k * r) / (4 * np.pi * r)
        slope = -(1j * k + 1 / r) * g
    return g, slope, -(k**2) * g - (dimensions - 1) * slope / r


def whole_space(rock, offsets, source, receiver, time, frequency):
    """Traces at (trace, axis) `offsets`. A component is the index of its axis, or "pressure"."""
    dimensions, r = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    unit = offsets / r[:, None]

    def response(omega):
        vp, vs = rock.speeds(omega)
        p = _scalar(omega / vp, r, dimensions)
        bulk_share = 1 - (2 - 2 / dimensions) * (vs / vp) ** 2
        if source == receiver == "pressure":
            return bulk_share**2 * p[0]
        if source == "pressure":
            return -bulk_share * p[1] * unit[:, receiver] / (1j * omega * rock.density)
        if receiver == "pressure":
            return -bulk_share * p[1] * unit[:, source]
        s, same = _scalar(omega / vs, r, dimensions), source == receiver
        along = unit[:, source] * unit[:, receiver]
        curvature = (s[2] - p[2]) * along + (s[1] - p[1]) * (same - along) / r
        return 1j * ((omega / vs) ** 2 * same * s[0] + curvature) / (omega * rock.density)

    return in_time(response, time, frequency)


def shear_horizontal(rock, distances, time, frequency):
    """The velocity of SH waves from a line force in a whole space."""

    def response(omega):
        _, vs = rock.speeds(omega)
        return 1j * omega * _scalar(omega / vs, distances, 2)[0] / (rock.density * vs**2)

    return in_time(response, time, frequency)


def lamb(rock, offsets, time, frequency):
    """Lamb's problem: velocities along and into the surface, of a force into it, by wavenumbers."""
    step = 2 * np.pi / (np.abs(offsets).max() + 2.5 * rock.vp * time.last)
    highest = 12 * 2 * np.pi * frequency / rock.vs
    k = np.arange(step / 2, highest, step)
    weights = step / np.pi * special.erfc(12 * (k / highest - 0.7)) / 2
    sines, cosines = (wave(np.outer(offsets, k)) * weights for wave in (np.sin, np.cos))

    def response(omega):
        vp, vs = rock.speeds(omega)
        shear = (omega / vs) ** 2
        a, b = np.sqrt(k**2 - (omega / vp) ** 2), np.sqrt(k**2 - shear)
        rayleigh = rock.density * vs**2 * ((2 * k**2 - shear) ** 2 - 4 * k**2 * a * b)
        along = sines @ (k * (2 * k**2 - shear - 2 * a * b) / rayleigh)
        return 1j * omega * np.append(along, cosines @ (-shear * a / rayleigh))

    return np.split(in_time(response, time, frequency), 2)


def fluid_over_solid(water, rock, angles):
    """Zoeppritz's coefficient for the pressure that a solid reflects, at angles in radians."""
    slowness = np.sin(angles) / water.vp
    cos_p, cos_s = (np.sqrt(1 - (slowness * v) ** 2 + 0j).conj() for v in (rock.vp, rock.vs))
    sin_2s = 2 * slowness * rock.vs * cos_s
    solid = rock.density * (rock.vp / cos_p * (1 - sin_2s**2) + rock.vs / cos_s * sin_2s**2)
    fluid = water.density * water.vp / np.cos(angles)
    return (solid - fluid) / (solid + fluid)
