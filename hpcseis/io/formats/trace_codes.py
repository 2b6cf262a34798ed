"""What the trace identification code, `trid`, says that a trace holds."""

import logging
from dataclasses import replace
from typing import Any, Final, Literal

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import PRESSURE, WAVE_COMPONENTS, Survey, components_of

log = logging.getLogger(__name__)

Component = Literal[
    "pressure", "vertical", "crossline", "inline", "rotated_vertical", "transverse", "radial"
]

# In the order of preference. SEG-Y's codes come first, and then Seismic Unix's.
_COMPONENTS: dict[Component, tuple[int, ...]] = {
    "pressure": (11,), "vertical": (12, 143), "rotated_vertical": (15,), "inline": (14, 144),
    "radial": (17, 146), "crossline": (13, 145), "transverse": (16, 147),
}  # fmt: skip
Components = tuple[Component, ...] | Literal["all"]  # those that a survey then keeps apart
ALL: Final = "all"
_FORCES = {"vertical": (4, 1, 7), "crossline": (5, 2, 8), "inline": (6, 3, 9)}  # SEG-Y source types
_USUAL = ("pressure", "vertical", "rotated_vertical")
OTHER = -1
# Dead, dummy, time break, uphole, sweep, timing, water break, guns; and vibrator signals.
_AUXILIARY = (OTHER, *range(2, 11), *range(18, 22))
SU_DEPTH = 130
_NOT_IN_TIME = {
    "depth": (SU_DEPTH,),
    "autocorrelations": (109,),
    "spectra": (110, 111, 112, 114, 116, 117, 118, 119, 121, 122, 126, 127),
    "complex traces or their attributes": (113, 115, 123, 124, 125),
    "packed samples": (201, 202),
}
_NOT_IN_TIME_FROM_REVISION_2 = {"depth": (25,), "tables": (22, 23, 24)}
_OTHER_SENSORS = range(26, 42)  # from revision 2 on: gravity, electric, magnetic and rotational


def is_auxiliary(codes: Integers) -> np.ndarray:
    """Whether each trace is marked as dead, or as something other than a seismic record."""
    return np.isin(codes, _AUXILIARY)


def is_labelled(code: int) -> bool:
    """Whether a code names a component."""
    return any(code in marks for marks in _COMPONENTS.values())


def is_of_other_sensor(codes: Integers, revision: int) -> np.ndarray:
    """Whether each trace is of a sensor that records neither pressure nor motion along an axis."""
    return np.isin(codes, _OTHER_SENSORS) & (revision == 2)


def refuse_other_domains(codes: Integers, revision: int, name: object) -> None:
    """Refuse traces that are not samples in time, and a file that has no seismic sensor."""
    if is_of_other_sensor(codes, revision).all():
        raise InputError(
            f"{name} holds only other sensors than seismic ones (trid {codes[0]:.0f}): give "
            "seismic traces, or set trid to 1 if they are"
        )
    for kinds in (_NOT_IN_TIME, _NOT_IN_TIME_FROM_REVISION_2 if revision == 2 else {}):
        for kind, marks in kinds.items():
            if (found := np.isin(codes, marks)).any():
                raise InputError(
                    f"{name} holds {kind} (trace {found.argmax() + 1} has trid "
                    f"{codes[found.argmax()]:.0f}): give traces in time, or "
                    "set trid to 1 if they are"
                )


def component_codes(survey: Survey) -> tuple[np.ndarray, int]:
    """The `trid` of each trace, and the type of the source. Acoustic surveys have neither."""
    names, codes = np.broadcast_to(survey.component, len(survey)), np.ones(len(survey), np.int64)
    for name, marks in _COMPONENTS.items() if components_of(survey) != {PRESSURE} else ():
        codes[names == name] = marks[0]
    return codes, _FORCES.get(survey.source_component, (0,))[0]


def with_components(survey: Survey, headers: np.ndarray, wanted: Components) -> Survey:
    """The survey that says what its traces record and its sources drive, as the headers do."""
    names = np.full(len(survey), PRESSURE if wanted == ALL else wanted[0], object)
    for name, marks in _COMPONENTS.items():
        names[np.isin(headers["trid"], marks)] = name
    forces = (
        name for name, marks in _FORCES.items() if np.isin(headers["source_type"], marks).all()
    )
    return replace(survey, component=names, source_component=next(forces, PRESSURE))


def _of_components(found: dict[Component, np.ndarray], wanted: Components, name: object) -> Any:
    """A mask of the traces of several components. A file that names none is taken whole."""
    if not found and (wanted == ALL or len(wanted) == 1):
        return True
    chosen = [one for one in found if one in WAVE_COMPONENTS] if wanted == ALL else wanted
    if lacking := [one for one in chosen or WAVE_COMPONENTS if one not in found]:
        raise InputError(
            f"{name} has no {lacking[0]} component: "
            + (f"choose from {', '.join(found)}" if found else "give data.component one name")
        )
    return np.any([found[one] for one in chosen], axis=0)


def of_components(
    codes: Integers, wanted: Component | Components | None, name: object
) -> np.ndarray:
    """A mask of the traces of the `wanted` components, by default of the most preferred one."""
    found = {
        key: rows for key, marks in _COMPONENTS.items() if (rows := np.isin(codes, marks)).any()
    }
    if isinstance(wanted, tuple) or wanted == ALL:
        return np.broadcast_to(_of_components(found, wanted, name), len(codes))
    if wanted is not None and wanted not in found:
        raise InputError(
            f"{name} has no {wanted} component: "
            + (f"choose from {', '.join(found)}" if found else "leave out data.component")
        )
    unlabelled = ~np.any([np.zeros(len(codes), bool), *found.values()], axis=0)
    chosen = wanted or next(iter(found), None)
    # Unlabelled traces are kept with pressure or vertical ones, and preferred to any others.
    if chosen is None or (wanted is None and unlabelled.any() and chosen not in _USUAL):
        chosen, kept = None, unlabelled
    else:
        kept = found[chosen] | (unlabelled & (wanted is None))
    if not kept.all():
        log.info(
            "%s: the %s traces are used, and %d others left out; data.component can choose from %s",
            name, chosen or "unlabelled", np.count_nonzero(~kept), ", ".join(found),
        )  # fmt: skip
    return kept
