"""Upgrading a checkpoint of an earlier format to the current one."""

from itertools import pairwise
from typing import Any

import numpy as np

_NOT_IMAGES = ("stack", "gathers", "energy", "rate", "specular")  # a migration's other sums
_KEPT_FROM_3 = ("psdm.table_spacing",)  # keys whose default has changed, for very large tables
_SHOT_FILES = ("shots", "data.su", "waveforms.su")  # the states of files that are being written
_WAVE_TASKS = ("model", "rtm", "lsm", "lsrtm", "fwi")
# Steps that are on by default since format 3, and must stay off in a run begun without them.
_DEMULTIPLE = ("process.water", "process.radon")
_NEW_IN_FORMAT_3 = {
    "process": _DEMULTIPLE,
    "mva": ("mva.water",),
    "auto": (*_DEMULTIPLE, "mva.water", "wave.reciprocity", "auto.tomography", "auto.refraction"),
    **dict.fromkeys(_WAVE_TASKS, ("wave.reciprocity",)),
}


def upgraded(saved: dict[str, Any]) -> dict[str, Any]:
    """The checkpoint as the current version would have written it."""
    version = saved["format"]
    if version < 2:
        saved = _from_format_1(saved)
    if version < 3:
        task = saved["fingerprint"]["settings"]["task"]
        saved = _with_former(saved, dict.fromkeys(_NEW_IN_FORMAT_3.get(task, ()), False))
    if version < 4:
        saved = saved | {"states": _from_format_3(saved["states"])}
        settings = saved["fingerprint"]["settings"]
        saved = _with_former(saved, {key: settings[key] for key in _KEPT_FROM_3 if key in settings})
    if version < 5 and saved["fingerprint"]["settings"]["task"] in (*_WAVE_TASKS, "auto"):
        saved = _with_former(saved, _former_waves(saved["fingerprint"]["settings"]))
    if version < 5 and saved["fingerprint"]["settings"]["task"] in ("mva", "auto"):
        saved = _with_former(saved, {"mva.eta": False})
    if version < 5 and saved["fingerprint"]["settings"]["task"] == "auto":
        saved = _with_former(saved, {"auto.finish": False})
    settings = saved["fingerprint"]["settings"]
    if settings["task"] == "auto" and "psdm.method" not in settings:
        # Fingerprints leave a section's own default out, and auto's is no longer that one.
        former = saved.get("former_defaults", {}) | {"psdm.method": "kirchhoff"}
        if settings.get("auto.refraction") is False:  # as it was by default in 3-D
            former["auto.refraction"] = False
        saved = saved | {"former_defaults": former}
    return saved


def _former_waves(settings: dict[str, Any]) -> dict[str, Any]:
    """The wave settings before format 5: the model's grid, Taylor weights, the saved order."""
    kept = {key: value for key, value in settings.items() if key in ("wave.order", "wave.step")}
    return kept | {"wave.spacing": "model", "wave.fit_wavelength": 0.0}


def _from_format_3(states: dict[str, Any]) -> dict[str, Any]:
    """Convert format 3's states of shot files, which were counts of the shots written in order."""
    return {
        name: {"done": np.ones(state, bool), "totals": {}, "numbered": []}
        if name in _SHOT_FILES
        else state
        for name, state in states.items()
    }


def _with_former(saved: dict[str, Any], former: dict[str, Any]) -> dict[str, Any]:
    """The checkpoint, with the `former` values pinned for keys that its run did not have."""
    fingerprint = saved["fingerprint"] | {"settings": saved["fingerprint"]["settings"] | former}
    defaults = saved.get("former_defaults", {}) | former
    return saved | {"fingerprint": fingerprint, "former_defaults": defaults}


def _from_format_1(saved: dict[str, Any]) -> dict[str, Any]:
    settings, states = saved["fingerprint"]["settings"], dict(saved["states"])
    former = _former_defaults(settings)
    if "sums" in states:
        states["sums"] = _sums(states["sums"])
    if "inversion" in states:
        by_cgls = settings["task"] == "lsrtm" and "lsrtm.optimizer" not in settings
        states["inversion"] = _inversion(states["inversion"], by_cgls)
    if "stages" in states:
        states["stages"] = _velocity_analysis(states["stages"], former["mva.bounds"])
    return _with_former({"fingerprint": saved["fingerprint"], "states": states}, former)


def _former_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """The values that the run began with, of keys that it did not have or whose default is new."""
    task = settings["task"]
    if task in ("fwi", "lsrtm"):
        return {f"{task}.fixed_above": settings[f"{task}.fixed_above"]}
    if task not in ("mva", "auto"):
        return {}
    former = {"mva.safeguards": False, "mva.bounds": settings.get("mva.bounds", [300.0, 7500.0])}
    return former | {"auto.process": False} if task == "auto" else former


def _sums(state: dict[str, Any]) -> dict[str, Any]:
    """Convert format 1's sums, whose names ended in the number of an offset class or lattice."""
    totals, numbered, scattered = {}, [], {}
    for key, total in state["totals"].items():
        name, _, number = key.partition(" ")
        if not number:
            totals[name if name in _NOT_IMAGES else f"images/{name}"] = total
        elif name == "gathers":
            numbered.append((int(number), total))
        else:
            scattered[int(number)] = total
    if scattered:
        totals["scattered"] = np.stack([scattered[n] for n in sorted(scattered)], axis=1)
    return {"done": state["done"], "totals": totals, "numbered": numbered}


def _history(state: dict[str, Any]) -> dict[str, Any]:
    labels, curves = state["stage_of_entry"], state["history"]
    return {"labels": labels, "curves": curves, "stages": state["stages"]}


def _inversion(state: dict[str, Any], by_cgls: bool) -> dict[str, Any]:
    """Convert format 1's inversion, where CGLS kept its last direction and gradient as a pair."""
    search = dict(state["search"])
    if by_cgls and search["pairs"]:
        ((direction, gradient),) = search.pop("pairs")
        search["conjugate"] = direction / -np.vdot(gradient, direction)
    kept: dict[str, Any] = {name: state[name] for name in ("start", "image") if name in state}
    return {**kept, "history": _history(state), "search": search}


def _velocity_analysis(state: dict[str, Any], bounds: list[float]) -> dict[str, Any]:
    record = state["record"]
    history = _history(record)
    search = _search(state["known"], state["iterations"], record) if state["known"] else None
    return {
        "progress": {"start": state["start"], "stage": state["stage"], "search": search},
        "first_model": {"coefficients": state["start"], "bounds": bounds},
        "record": {"history": history, "first": record["first"], "latest": record["latest"]},
    }


def _search(evaluations: list[Any], iterations: int, record: dict[str, Any]) -> dict[str, Any]:
    """Convert format 1's L-BFGS state, which was every [point, value, gradient] it had tried.

    The ones that it accepted are those whose value is in the history.
    """
    curves, measure = record["history"], record["stage_of_entry"][-1]
    values = np.array([value for _, value, _ in evaluations])
    accepted = [evaluations[0]]
    for entry in range(-iterations, 0):
        value = np.log(curves[measure][entry]) + curves["penalty"][entry]
        accepted.append(evaluations[np.abs(values - value).argmin()])
    steps = [[after[0] - before[0], after[2] - before[2]] for before, after in pairwise(accepted)]
    (point, value, gradient), earlier = accepted[-1], [value for _, value, _ in accepted[:-1]]
    return {
        "point": point,
        "value": value,
        "gradient": gradient,
        "first_value": accepted[0][1],
        "iterations": iterations,
        "evaluations": len(evaluations),
        "expected_fall": value - earlier[-1] if earlier else None,
        "pairs": [pair for pair in steps if np.vdot(*pair) > 0],
        "earlier_values": earlier,
    }
