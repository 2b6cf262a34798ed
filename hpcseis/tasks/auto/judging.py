"""Testing a waveform inversion on the reflections, whose moveout it was not asked to flatten."""

from functools import partial

from hpcseis.core.field import Field
from hpcseis.estimation.tomography.reflection import ReflectionTomography, TooFewOffsets
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.io.store.result import Result
from hpcseis.parallel.context import Context
from hpcseis.runner.logs import only_of_inputs
from hpcseis.tasks import tomography
from hpcseis.tasks.auto.chain import AutoStep, Chain
from hpcseis.tasks.auto.verdict import status_of


def judge_fwi(chain: Chain, inverted: Result | None, like: AutoStep, context: Context) -> str:
    """The code of what is to become of an inversion, on every rank.

    The gathers are those that the step `like`, a tomography, would measure.
    """
    if (planned := context.team.on_root(partial(_planned, chain, inverted, like))) is None:
        return "fwi_unjudged"
    before, velocity = planned
    if not before.is_flatter_than(velocity, Context(context.team)):
        return "fwi_kept"
    return "fwi_less_flat" if chain.job.auto.keep_fwi else "fwi_taken_back"


def _planned(
    chain: Chain, inverted: Result | None, like: AutoStep
) -> tuple[ReflectionTomography, Field] | None:
    """The gathers' plan in the velocity before the inversion, and the velocity after it."""
    assert inverted is not None
    if len(inverted["velocity"].axes) > 2 or status_of(chain.results["mva"]) == "failed":
        return None
    job = like.job(chain.having("shots", "velocity").resolved(tomography=TomographySettings()))
    assert isinstance(job, tomography.TomographyJob)
    try:
        with only_of_inputs():
            return tomography.plan(job).method, inverted["velocity"]
    except TooFewOffsets:
        return None
