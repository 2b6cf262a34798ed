"""Exact shots over a level sea floor, summed from plane waves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from support import direct_wave, ricker, streamer


@dataclass(frozen=True)
class LayeredSea:
    """Water over sediment, with one bed in it."""

    depth: float = 200
    free_surface: bool = True
    tow: tuple[float, float] = (6, 8)
    velocity: float = 1490
    frequency: float = 18
    shots: int = 28

    sediment, bed, rock = 2000, 460, 2300

    @cached_property
    def survey(self):
        line = streamer(self.shots, 25, 100 + 25.0 * np.arange(32), samples=300)
        return replace(line, source_z=self.tow[0], receiver_z=self.tow[1], source_kind="line")

    @property
    def bed_time(self):
        return 2 * self.depth / self.velocity + 2 * self.bed / self.sediment

    @cached_property
    def traces(self):
        time, offset, count = self.survey.time, self.survey.offset[:32], 1024
        damping, t = 1.5, np.fft.fftfreq(count, 1 / count) * time.step
        omega = (2 * np.pi * np.fft.rfftfreq(count, time.step) - 1j * damping)[:280, None]
        k = 2 * np.pi / 12_000 * np.arange(700)
        water, sediment, rock = (
            -1j * np.sqrt(k**2 - (omega / v) ** 2)
            for v in (self.velocity, self.sediment, self.rock)
        )
        top = (water - sediment) / (water + sediment)
        below = (sediment - rock) / (sediment + rock) * np.exp(-2j * sediment * self.bed)
        earth = (top + below) / (1 + top * below) * np.exp(-2j * water * self.depth)
        ends = [
            np.exp(1j * water * z) - self.free_surface * np.exp(-1j * water * z) for z in self.tow
        ]
        field = ends[0] * ends[1] * earth / (1 + self.free_surface * earth) / (2j * water)
        field[:, 0] /= 2
        wavelet = np.fft.rfft(ricker(t, self.frequency) * np.exp(-damping * t))[:280]
        spectra = wavelet * (field @ np.cos(k[:, None] * offset)).T * k[1] / np.pi
        shot = np.fft.irfft(spectra, count)[:, : time.n] * np.exp(damping * time.values)
        for side, sign in ((-1, 1), (1, -self.free_surface)):
            distance = np.hypot(offset, self.tow[0] + side * self.tow[1])
            shot += sign * direct_wave(distance, self.velocity, time, self.frequency, "line")
        return np.tile(shot, (self.shots, 1)).astype(np.float32)
