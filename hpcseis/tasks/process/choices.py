"""What a process job has chosen, as the keys and the tables with which a job would give it."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.core.arrays import spread_indices
from hpcseis.flow.findings import Findings
from hpcseis.flow.running import Taken
from hpcseis.io.lines.line import Line
from hpcseis.io.tables.picks import velocity_sheet
from hpcseis.io.tables.processing import mute_sheet
from hpcseis.io.tables.writing import Sheet
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.runner.folder.choices import CHOICES, KEYS, VELOCITY_TABLE, keys_text, listed_step
from hpcseis.tasks.process.settings import ProcessJob

_FEW = 8


def choices_of(findings: Findings, line: Line, job: ProcessJob) -> dict[str, str]:
    """The texts of the folder `choices`, by their names."""
    sheets: dict[str, Sheet] = {}

    def filed(name: str, sheet: Sheet) -> Path:
        sheets[name] = sheet
        return job.output / CHOICES / name

    def listed(step: Taken) -> Any:
        entry, keys = step.entry, dict(step.kept.keys)
        keys = {} if entry.settings.given.keys() & {"table", "corners"} else keys
        for key, value in (keys := keys | entry.settings.given).items():
            if isinstance(value, Sheet):
                keys[key] = filed(f"{entry.label}{'' if key == 'table' else f'_{key}'}.txt", value)
        return listed_step(entry.step.name, _of_one_form(keys, step))

    lists = {"kill": findings.killed, "reverse": findings.reversed}
    data = {
        key: filed(f"{key}.txt", line.trace_list(f"The traces to {key}.", chosen))
        for key, chosen in lists.items()
        if chosen.any()
    }
    # Reversals are in their list, and must not be looked for again.
    applied = [
        step
        for step in findings.taken
        if findings.steps[step.entry.label]["applied"] and step.entry.step.name != "polarity"
    ]
    process: dict[str, Any] = {"flow": list(map(listed, applied)) or [{"edit": False}]}
    if job.process.velocity is None and findings.scanned.bounds is not None:
        sheet = velocity_sheet(findings.scanned.velocity, line.frame)
        process["velocity"] = filed(VELOCITY_TABLE, sheet)
    kept = job.process.model_dump(include={"water", "velocity"}, exclude_none=True)
    if isinstance(mute := findings.facts.mute, WaterMute):
        filed("mute.txt", _water_mute_sheet(mute, findings))
    keys = ({"data": data} if data else {}) | {"process": process | kept}
    return {KEYS: keys_text(keys), **{name: str(sheet) for name, sheet in sheets.items()}}


def _of_one_form(keys: dict[str, Any], step: Taken) -> dict[str, Any]:
    """The keys of a step, without those that its tables replace."""
    if step.entry.step.name == "mute" and step.entry.settings.given:
        return step.entry.settings.given
    replaced = ("refraction", "max_shift", "iterations", "window") if "sources" in keys else ()
    return {key: value for key, value in keys.items() if key not in replaced}


def _water_mute_sheet(mute: WaterMute, findings: Findings) -> Sheet:
    """The times at which the mute at sea begins in a few shots, as a start for the user's own."""
    survey = findings.facts.survey
    shots = [survey.shots[number] for number in spread_indices(len(survey.shots), _FEW)]
    shots = [shot[np.unique(survey.offset[shot].round(2), return_index=True)[1]] for shot in shots]
    rows = np.concatenate([shot[spread_indices(len(shot), 2 * _FEW)] for shot in shots])
    sheet = mute_sheet(survey.offset[rows], mute.start(survey[rows]) + findings.facts.delay)
    remark = "Where the mute at sea begins. It also tapers wide angles, which a table cannot."
    return Sheet(remark, {"record": findings.facts.records[rows], **sheet.columns})
