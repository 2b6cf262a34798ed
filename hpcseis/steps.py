"""The processing steps, each as a function of one gather: `step(traces, survey, **settings)`.

A function takes the keys of its step in a job, and chooses the rest as the job would. It returns
new samples of the same shape. Given several shots, it designs its step on all of them, which the
steps that compare stations need. The survey's `headers` give records and uphole times.
"""

import inspect
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.calls import calling
from hpcseis.api.processing import flow_on_arrays
from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.catalogue import STEPS
from hpcseis.flow.step import Step

log = logging.getLogger(__name__)

_OF_THE_LINE = ("water", "source", "correlated")  # keys that describe the traces, and no step


def _function(step: Step) -> Callable[..., Floats]:
    def on_gather(traces: ArrayLike, survey: Survey, **settings: Any) -> Floats:
        keys = {key: settings.pop(key) for key in _OF_THE_LINE if key in settings}
        keys["flow"] = [{step.name: settings or True}]
        with calling(None, None) as call:
            *_, (taken,), shots = flow_on_arrays(
                f"steps.{step.name}", traces, survey, None, keys, call
            )
            if taken.kept.operation is None:
                log.warning("%s changes nothing, as it is %s", step.name, taken.kept.finding)
            return np.float32(shots.facts.scale) * shots.reader.traces(np.arange(len(survey)))

    keys = [key for key in step.settings.model_fields if key not in ("enabled", "optional")]
    on_gather.__name__ = on_gather.__qualname__ = step.name
    on_gather.__doc__ = (
        f"{inspect.getdoc(step.settings)}\n\nIts keywords: {', '.join([*keys, *_OF_THE_LINE])}."
    )
    return on_gather


_FUNCTIONS = {name: _function(step) for name, step in STEPS.items() if name != "python"}
__all__ = sorted(_FUNCTIONS)
globals().update(_FUNCTIONS)
