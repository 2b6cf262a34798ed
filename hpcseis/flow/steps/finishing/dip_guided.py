"""The step that smooths an image along its beds, and not across its faults."""

from functools import partial

from hpcseis.flow.finishing.lateral_filters import LateralFilterStep, filter_candidates
from hpcseis.flow.step import Step
from hpcseis.processing.finishing.prediction import along_dips


class DipGuidedStep(LateralFilterStep):
    """Smooths over `width` metres along the beds, but not across faults.

    A `strength` of 1 may replace a trace wholly.
    """


STEP = Step(
    "dip_guided", DipGuidedStep, {"width": 100, "strength": 0.8},
    partial(filter_candidates, along_dips), acts_on="image",
)  # fmt: skip
