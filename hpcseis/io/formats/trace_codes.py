"""What the trace identification code, `trid`, says that a trace holds."""

import logging
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.errors import InputError

log = logging.getLogger(__name__)

Component = Literal[
    "pressure", "vertical", "crossline", "inline", "rotated_vertical", "transverse", "radial"
]

# In the order of preference. SEG-Y's codes come first, and then Seismic Unix's.
_COMPONENTS: dict[Component, tuple[int, ...]] = {
    "pressure": (11,), "vertical": (12, 143), "rotated_vertical": (15,), "inline": (14, 144),
    "radial": (17, 146), "crossline": (13, 145), "transverse": (16, 147),
}  # fmt: skip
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


def of_one_component(codes: Integers, wanted: Component | None, name: object) -> np.ndarray:
    """A mask of the traces of the `wanted` component, by default the most preferred one."""
    found = {
        key: rows for key, marks in _COMPONENTS.items() if (rows := np.isin(codes, marks)).any()
    }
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
