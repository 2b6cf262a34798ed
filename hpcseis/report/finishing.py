"""The report's parts on a finished image: its steps, its angle stacks, and its ties to wells."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcseis.core.field import Field
from hpcseis.report.canvas import canvas
from hpcseis.report.page import Part
from hpcseis.report.processing import steps_part
from hpcseis.report.views import images_view

_MEASURE = (
    "The correlation is that of the near offsets' stack with the far offsets', which share no "
    "trace. A step is scored only on samples that it was not fitted to."
)


def finishing_parts(fields: Mapping[str, Field], summary: Mapping[str, Any]) -> Iterator[Part]:
    """What each step did, and the pictures of any angle stacks and ties."""
    yield steps_part("Finishing", summary["steps"], _MEASURE)
    if "angle_stacks" in fields:
        stacks = fields["angle_stacks"]
        x, angles, down = stacks.axes
        edges = [
            f"{one - angles.step / 2:.3g} to {one + angles.step / 2:.3g} degrees"
            for one in angles.values
        ]
        images = {name: Field(stacks.values[:, n], (x, down)) for n, name in enumerate(edges)}
        images |= {name: fields[name] for name in ("intercept", "gradient")}
        note = (
            "The amplitude at an angle is the intercept, plus the gradient times its squared sine."
        )
        yield Part("Angle stacks", note, images_view(images))
    for number, tie in enumerate(summary.get("ties", ()), start=1):
        yield _tie_part(number, tie, fields)


def _tie_part(number: int, tie: Mapping[str, Any], fields: Mapping[str, Field]) -> Part:
    figure, ((traces, wavelet),) = canvas(1, 2, 3.5, width_ratios=(3, 1))
    for name, colour in (("image", "black"), ("synthetic", "tab:red")):
        own = fields[f"ties/{number}/{name}"]
        traces.plot(own.axes[0].values, own.values / (np.std(own.values) or 1), colour, label=name)
    traces.set(xlabel="t (s)", title="the tied image at the well")
    traces.legend(loc="upper right")
    own = fields[f"wavelets/{number}/amplitude"]
    wavelet.plot(1000 * own.axes[0].values, own.values, "black")
    wavelet.axvline(0, color="grey", linewidth=0.5)
    wavelet.set(xlabel="t (ms)", title="its wavelet before the tie")
    note = (
        f"The image was {1000 * tie['shift']:.1f} ± {1000 * tie['shift_error']:.1f} ms late, and "
        f"turned by {tie['phase']:.0f} ± {tie['phase_error']:.0f} degrees. Without those its "
        f"correlation with the synthetic goes from {tie['correlation_before']:.2f} to "
        f"{tie['correlation']:.2f}."
    )
    doubt = "" if tie["holds"] else " That is too little to be sure of, so this tie is not used."
    return Part(f"Well {number}", note + doubt, figure)
