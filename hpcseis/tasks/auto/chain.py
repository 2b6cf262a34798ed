"""What a step of an auto job is, and how the products of earlier steps become its job."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.store.result import Result
from hpcseis.job.common import Job
from hpcseis.runner.task import Task
from hpcseis.settings.section import validate
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.catalogue import find_task
from hpcseis.tasks.fwi import FwiJobSettings
from hpcseis.tasks.mva import MvaPlan

# What a step hands on: sections, by name, that replace the auto job's for the steps that take it.
Product = dict[str, Any]


@dataclass(frozen=True)
class AutoStep:
    """One step of an auto job: a job of the task `name`, in a folder of that name.

    Its inputs are some `sections` of the auto job, `without` some of their keys, and the products
    that it `takes`. For each product that it `gives`, a function makes that from its result.
    """

    name: str
    sections: tuple[str, ...]
    takes: tuple[str, ...] = ()
    gives: Mapping[str, Callable[["Chain", Result], Product | None]] = field(default_factory=dict)
    without: Mapping[str, set[str]] = field(default_factory=dict)
    # Fills in the step's own defaults. If it returns None, the step is left out.
    adapted: Callable[["Chain", AutoJob], AutoJob | None] = lambda chain, job: job
    # The input errors on which the step is left out and the job goes on.
    excuses: Callable[[AutoJob], tuple[type[InputError], ...]] = lambda job: ()

    @property
    def task(self) -> Task:
        """The task that the step runs."""
        return find_task(self.name)

    def job(self, auto: AutoJob) -> Job:
        """The step's own job, from an auto job that already has its products."""
        taken = {"data", "wavelet", "report", *self.sections} & set(self.task.settings.model_fields)
        sections = auto.model_dump(include=taken, exclude=dict(self.without), exclude_none=True)
        if "data" in sections:
            sections["data"]["source"] = auto.data.given_source
        else:  # it works on the image, and not on the shots
            sections["result"] = auto.output / (auto.auto.migration or "psdm")
        sections |= {"task": self.name, "output": auto.output / self.name}
        return validate(self.task.settings, sections, Path.cwd(), "job")


@dataclass(eq=False)
class Chain:
    """An auto job under way, on the root: the jobs and results of its steps, and their products."""

    job: AutoJob
    given_fwi: FwiJobSettings | None = None  # the section as the user wrote it
    raw: MvaPlan | None = None  # the velocity analysis, as planned for the raw shots
    products: dict[str, Product] = field(default_factory=dict)
    jobs: dict[str, AutoJob] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    fwi_finding: str | None = None  # the code of the advice that says what became of any FWI

    def having(self, *products: str) -> AutoJob:
        """The auto job with the latest of each of these products, where a step has given one."""
        given = [self.products.get(name, {}) for name in products]
        return self.job.resolved(**{key: one[key] for one in given for key in one})

    @property
    def last_in_velocity(self) -> str:
        """The name of the step whose velocity the migrations take."""
        return str(self.products["velocity"]["velocity"].file.parent.name)

    def job_of(self, step: AutoStep) -> Job | None:
        """The job of a step, as the steps so far have shaped it; None if it is to be left out."""
        if (adapted := step.adapted(self, self.having(*step.takes))) is None:
            return None
        self.jobs[step.name] = adapted
        return step.job(adapted)

    def add(self, step: AutoStep, result: Result | None) -> None:
        """Take the result of a step, and make its products in their order."""
        assert result is not None
        self.results[step.name] = result
        for name, make in step.gives.items():
            if (product := make(self, result)) is not None:
                self.products[name] = product
