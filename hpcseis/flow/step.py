"""What a processing step is: its settings, and the candidates that it offers for a trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import walk_packages
from typing import Any, Literal

from hpcseis.core.arrays import Floats
from hpcseis.flow.facts import LineFacts
from hpcseis.processing.stacking.reflections import Reflections, Score
from hpcseis.settings.switches import FlowStepSettings

Operation = Callable[[Any], Any]  # on a ShotGather, or in finishing on a Migrated
Flags = Mapping[str, Floats]  # a value for each trace of the line, by name


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to take a step. Without an `operation` it leaves the traces as they are."""

    finding: str  # what it does, for the log and the report
    operation: Operation | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)  # the fields of LineFacts it changes
    # Builds the candidate for the whole line, where this one is only its stand-in in the trial.
    completed: Callable[[], "Candidate"] | None = None
    # The flags that the operation sets, and the finding that they give once the line has them.
    flags: tuple[str, ...] = ()
    summary: Callable[[Flags], str] | None = None
    # The share of the score by which it must beat a candidate that is preferred to it.
    margin: float = 0.02
    may_uncover: bool = False  # whether it may reveal reflections in a band not yet measured
    # The settings with which a job gets this candidate again. A table among them is a `Sheet`.
    keys: Mapping[str, Any] = field(default_factory=dict)


def nothing(reason: str, **facts: Any) -> Candidate:
    """The candidate that leaves the traces alone, with the reason that stands if it is kept.

    A candidate that is preferred to it has evidence of its own, which the signal measure may not
    see. The wide margin therefore drops that candidate only for real harm.
    """
    return Candidate(f"not needed: {reason}", None, facts, margin=0.2)


def untestable(facts: LineFacts, settings: FlowStepSettings) -> list[Candidate]:
    """The do-nothing candidate if an optional step has no reflection to be tested on; else []."""
    reason = "there is no reflection on which it could be tested"
    return [nothing(reason)] if settings.optional and facts.signal is None else []


@dataclass(frozen=True, eq=False)
class Step:
    """A processing step. The docstring of its `settings` describes its key in a job.

    `candidates` takes the data, the `LineFacts` and the settings. It lists the candidates in order
    of preference, and a later one is kept only if it measures better. A step that `acts_on` shots
    is given the `Sample`, on the root. One that acts on the line is given the `WorkingLine`, on
    every rank, and can read all of it as shots or as midpoint gathers.

    A finishing step acts on "gathers" or on an "image". It is given the `Migrated` result, which
    also stands in for the facts.

    `check` takes the facts of the raw line, the settings and the steps that may come
    before, and raises an `InputError` if the step cannot work.
    """

    name: str
    settings: type[FlowStepSettings]
    example: Any  # of its settings, for `hpcseis init` and the reference
    candidates: Callable[[Any, Any, Any], Sequence[Candidate]]
    acts_on: Literal["shot", "line", "gathers", "image"] = "shot"
    needs: Literal["any survey", "2-D line", "sea"] = "any survey"
    score: Score = Reflections.signal_band
    check: Callable[[Any, Any, Sequence["Entry"]], None] | None = None
    removes_noise: bool = False  # False for a step that reshapes or shifts the traces
    # How the step is applied to waveforms.su, if at all.
    in_waveforms: Literal["no", "whole", "behind the mute", "as the mute"] = "no"

    def __reduce__(self) -> tuple[Any, ...]:
        return step_named, (self.name,)  # so that its functions need not be ones that pickle


def step_named(name: str) -> Step:
    """The step in the module that has this name, in any folder of `flow/steps`."""
    steps = import_module("hpcseis.flow.steps")
    modules = walk_packages(steps.__path__, f"{steps.__name__}.")
    (found,) = (one.name for one in modules if one.name.endswith(f".{name}") and not one.ispkg)
    step: Step = import_module(found).STEP
    return step


@dataclass(frozen=True, eq=False)
class Entry:
    """A step at its place in a flow. The `label` of a repeated step has a number."""

    label: str
    step: Step
    settings: FlowStepSettings
