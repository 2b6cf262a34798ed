"""Packing views as text for the page's script, decimated until they fit in the page.

A sample is stored as a code c of 8 or 12 bits, for the value centre + knee sinh(rate (c - middle)).
That is linear for a model, and for amplitudes it keeps the weak ones that a gain will raise. The
code 0 marks a gap.
"""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import DISPLAY_GAIN_WINDOW, axis_label
from hpcseis.core.units import NO_UNIT
from hpcseis.report.canvas import averaged
from hpcseis.report.panels import Panels
from hpcseis.report.views import Kind, View

_FEWEST_PANELS, _MOST_PANELS = 9, 400
_MOST_SAMPLES = 2_000_000  # in a panel, so that a browser draws it at once
_MOST_IN_A_MODEL = 250_000


class _Coding(NamedTuple):
    dtype: str
    middle: int
    knee: float  # as a share of the strong amplitudes, or of a model's range


_CODINGS: dict[Kind, _Coding] = {
    "image": _Coding("u1", 128, 0.05),
    "shots": _Coding("<u2", 2048, 1e-4),
    "model": _Coding("<u2", 2048, 100.0),
}


@dataclass(frozen=True)
class _Claim:
    """Panels that claim a share of the page's bytes, in proportion to their `weight`."""

    panels: Panels
    kind: Kind
    weight: float

    @property
    def sample_bytes(self) -> int:
        return np.dtype(_CODINGS[self.kind].dtype).itemsize

    @property
    def samples_each(self) -> int:
        most = _MOST_IN_A_MODEL if self.kind == "model" else _MOST_SAMPLES
        return min(self.panels.across.n * self.panels.down.n, most)

    @property
    def wanted_bytes(self) -> int:
        return min(self.panels.count, _MOST_PANELS) * self.samples_each * self.sample_bytes


def as_text(content: bytes) -> str:
    """Compress bytes and encode them in base 64, for the page's script to unpack."""
    return base64.b64encode(zlib.compress(content, 4)).decode()


def pack_views(views: Sequence[View], most_bytes: float) -> list[dict[str, Any]]:
    """The views as JSON values, whose samples take at most `most_bytes` before base 64."""
    claims = [claim for k, view in enumerate(views) for claim in _claims(view, is_first=k == 0)]
    packed, weight = {}, sum(claim.weight for claim in claims)
    # Small claims go first, so that the bytes which they do not need go to the others.
    for claim in sorted(claims, key=lambda claim: claim.wanted_bytes / claim.weight):
        share = min(claim.wanted_bytes, most_bytes * claim.weight / weight)
        packed[claim.panels] = _packed(claim, share / claim.sample_bytes)
        most_bytes, weight = most_bytes - share, weight - claim.weight
    return [_described(view, packed) for view in views]


def _claims(view: View, is_first: bool) -> Iterator[_Claim]:
    weight = (4 if is_first else 1) * (0.3 if view.kind == "model" else 1)
    for cuts in view.layers.values():
        share = weight / math.sqrt(len(view.layers))
        yield from (_Claim(panels, view.kind, share) for panels in cuts.values())
    for cuts in (view.velocity, view.outline, view.ratio):
        yield from (_Claim(panels, "model", 0.1 * weight) for panels in cuts.values())
    yield from (_Claim(panels, "image", 0.6 * weight) for panels in view.gathers.values())


def _described(view: View, packed: dict[Panels, dict[str, Any]]) -> dict[str, Any]:
    return {
        "kind": view.kind,
        "layers": [
            {"name": name, "cuts": {cut: packed[panels] for cut, panels in cuts.items()}}
            for name, cuts in view.layers.items()
        ],
        "first": 0 if view.first is None else list(view.layers).index(view.first),
        "scaledBy": None if view.scaled_by is None else list(view.layers).index(view.scaled_by),
        "unit": "" if view.unit == NO_UNIT else view.unit,
        "colours": _colour_scale(view.colours if view.kind == "model" else "turbo"),
        "limits": view.limits,
        "clip": view.clip,
        "gain": view.gain,
        "gainWindow": DISPLAY_GAIN_WINDOW,
        "velocity": {cut: packed[panels] for cut, panels in view.velocity.items()},
        "gathers": [{"name": name, "panels": packed[one]} for name, one in view.gathers.items()],
        "outline": {cut: packed[panels] for cut, panels in view.outline.items()},
        "claim": view.claim,
        "ratio": {cut: packed[panels] for cut, panels in view.ratio.items()},
    }


def _colour_scale(name: str) -> list[tuple[float, str]]:
    from matplotlib import colormaps, colors

    return [(at, colors.to_hex(colormaps[name](at))) for at in np.linspace(0, 1, 17).tolist()]


def _packed(claim: _Claim, samples: float) -> dict[str, Any]:
    """Pack a claim into `samples` samples: drop panels first, down to a few, and then decimate."""
    panels = claim.panels
    numbers = panels.some(max(int(samples // claim.samples_each), _FEWEST_PANELS))
    skipped, joined = _thinning(panels, min(samples / len(numbers), claim.samples_each))
    across, sections = panels.across[::skipped], []
    for section in panels.read(numbers):
        values, down = averaged(section[::skipped], 1, panels.down, joined)
        sections.append(values.T.astype(np.float32))
    return {
        "across": _axis(across),
        "down": _axis(down),
        "titles": [panels.title(number) for number in numbers.tolist()],
        "places": [panels.place(number) for number in numbers.tolist()],
        "times": panels.times and [list(map(_listed, panels.times(k))) for k in numbers.tolist()],
        "countInAll": panels.count,
        "thinning": [skipped, joined],
        **_coded(sections, claim.kind),
    }


def _listed(times: Floats) -> list[float | None]:
    return [round(time, 6) if math.isfinite(time) else None for time in times.tolist()]


def _thinning(panels: Panels, samples: float) -> tuple[int, int]:
    """The trace stride, and the number of samples to average, that fit a panel in `samples`."""
    skipped = joined = 1
    while True:
        across, down = math.ceil(panels.across.n / skipped), panels.down.n // joined
        if across * down <= max(samples, 4):
            return skipped, joined
        skipped, joined = (skipped + 1, joined) if across > down else (skipped, joined + 1)


def _axis(axis: Axis) -> dict[str, Any]:
    unit = "" if axis.unit == NO_UNIT else axis.unit
    name = axis.name.removeprefix("gather_")
    return asdict(axis) | {"name": name, "unit": unit, "label": axis_label(axis)}


def _coded(sections: Sequence[Floats], kind: Kind) -> dict[str, Any]:
    coding = _CODINGS[kind]
    finite = [values for one in sections if (values := one[np.isfinite(one)]).size] or [np.zeros(1)]
    least, most = float(min(map(np.min, finite))), float(max(map(np.max, finite)))
    centre = (least + most) / 2 if kind == "model" else 0.0
    strong = reach = max(most - centre, centre - least) or 1.0
    if kind != "model":
        sizes = np.abs(np.concatenate([values[:: 1 + values.size // 20_000] for values in finite]))
        strong = max(float(np.percentile(sizes, 99)), 1e-6 * reach)
    knee = coding.knee * strong
    rate = math.asinh(reach / knee) / (coding.middle - 1)
    codes = np.empty((len(sections), *sections[0].shape), coding.dtype)
    for row, section in zip(codes, sections, strict=True):
        steps = np.rint(np.arcsinh((section.astype(float) - centre) / knee) / rate)
        row[:] = np.where(np.isfinite(section), coding.middle + steps, 0)
    return {
        "range": [least, most],
        "coding": {"centre": centre, "knee": knee, "rate": rate, "middle": coding.middle},
        "codes": as_text(codes.tobytes()),
    }
