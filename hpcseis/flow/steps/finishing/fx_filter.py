"""The step that takes random noise out of an image by f-x prediction."""

from functools import partial

from hpcseis.flow.finishing.lateral_filters import LateralFilterStep, filter_candidates
from hpcseis.flow.step import Step
from hpcseis.processing.finishing.prediction import by_frequency


class FxFilterStep(LateralFilterStep):
    """Predicts each frequency of a trace from the traces within `width` metres, against noise.

    A `strength` of 1 may replace a trace wholly.
    """


STEP = Step(
    "fx_filter", FxFilterStep, {"width": 100, "strength": 0.8},
    partial(filter_candidates, by_frequency), acts_on="image",
)  # fmt: skip
