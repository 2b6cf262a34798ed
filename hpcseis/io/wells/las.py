"""Sonic and density logs from a LAS file, by lasio. A unit is never guessed."""

import io
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ARRIVAL, SLOWEST_SOIL
from hpcseis.core.errors import InputError
from hpcseis.core.units import FOOT
from hpcseis.io.files import open_input
from hpcseis.io.text import decode_text
from hpcseis.medium.well_log import WellLog

log = logging.getLogger(__name__)

_SONIC = ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SONIC", "VP", "VEL", "VELP", "PVEL")
_DENSITY = ("RHOB", "RHOZ", "DEN", "DENS", "RHO", "ZDEN")
_REFERENCES = ("EREF", "EKB", "KB", "EDF", "DF")  # the elevation from which depths are measured
# Each unit's spellings, and its size in SI. A slowness is marked by a negative size.
_LENGTHS = {"m|met(er|re)s?": 1.0, "f|ft|feet": FOOT}
_SPEEDS = {
    "us(ec)?/?f(t|oot)?|uspf": -1e-6 / FOOT, "us(ec)?/?m|uspm": -1e-6,
    "m/s(ec)?": 1.0, "km/s(ec)?": 1e3, "ft?/s(ec)?": FOOT,
}  # fmt: skip
_DENSITIES = {"gm?/(c3|cc|cm3)|gcc": 1e3, "kg?/m3": 1.0}
_DENSE = (800.0, 6000.0)  # kg/m3, from oil to ore
_SKIP, _BED = 2.0, 15.0  # few beds differ by this factor from the median of so many metres


@dataclass(frozen=True)
class _Source:
    """A LAS file's text, in which a fault is named by its line."""

    path: Path
    lines: Sequence[str]

    def fault(self, item: Any, problem: str) -> InputError:
        name = re.escape(item.original_mnemonic)
        found = (
            n for n, line in enumerate(self.lines, 1) if re.match(rf"(?i)\s*{name}\s*\.", line)
        )
        return InputError(
            f"{self.path}, line {next(found, 1)}: {item.original_mnemonic:.20} {problem}"
        )

    def size(self, item: Any, units: Mapping[str, float], usual: str) -> float:
        unit = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", item.unit.strip().lower())
        for spellings, size in units.items():
            if re.fullmatch(spellings, unit):
                return size
        stated = f"is in '{item.unit:.20}', which is not known" if unit else "has no unit"
        raise self.fault(item, f"{stated}: write {usual} after its point")

    def numbers(self, curve: Any) -> Floats:
        try:
            return np.asarray(curve.data, float)
        except ValueError:
            raise self.fault(curve, "holds text among its numbers: correct the data") from None

    def within(self, curve: Any, values: Floats, limits: tuple[float, float], unit: str) -> Floats:
        """The values, with NaN for those that no rock has. If those are most, the unit is wrong."""
        if not np.isfinite(values).any():
            raise self.fault(curve, "holds no values: name another curve")
        is_rock = (values > limits[0]) & (values < limits[1])
        if 2 * is_rock.sum() <= np.isfinite(values).sum() or is_rock.sum() < 2:
            usual = np.median(values[np.isfinite(values)])
            raise self.fault(
                curve, f"gives about {usual:.3g} {unit}, as no rock does: check its unit"
            )
        return np.where(is_rock, values, np.nan)


def _parsed(path: Path) -> tuple[Any, _Source]:
    try:
        import lasio
    except ImportError:
        raise InputError(
            "LAS logs are read by lasio: install it, as with `pip install lasio`"
        ) from None
    with open_input(path) as file:
        text = decode_text(file.read(), path)
    logging.getLogger("lasio").setLevel(logging.ERROR)
    try:  # it gets an open file, since it would take some text for a name or an address
        return lasio.read(io.StringIO(text, newline=None)), _Source(path, text.splitlines())
    except Exception as fault:
        said = " ".join(str(fault).split())[-160:]
        raise InputError(f"{path} cannot be read as LAS ({said}): check the file") from None


def _curve(las: Any, path: Path, given: str | None, usual: Sequence[str]) -> Any:
    by_name = {curve.original_mnemonic.upper(): curve for curve in reversed(las.curves[1:])}
    if given is not None and given.upper() not in by_name:
        raise InputError(f"{path} has no curve {given}: name one of {', '.join(by_name):.200}")
    return next(
        (by_name[name] for name in ([given.upper()] if given else usual) if name in by_name), None
    )


def read_las(path: Path, sonic: str | None, density: str | None) -> tuple[WellLog, float | None]:
    """A log on its own depths, with gaps bridged; and the elevation of depth zero, if stated."""
    las, source = _parsed(path)
    if (of_speed := _curve(las, path, sonic, _SONIC)) is None:
        raise InputError(f"{path} has none of the curves {', '.join(_SONIC)}: name it as `sonic`")
    per_unit = source.size(las.curves[0], _LENGTHS, "M or FT")
    depth, size = (
        per_unit * source.numbers(las.curves[0]),
        source.size(of_speed, _SPEEDS, "US/FT, US/M or M/S"),
    )
    with np.errstate(divide="ignore"):
        speed = (abs(size) * source.numbers(of_speed)) ** np.sign(size)
    speed = source.within(of_speed, speed, (SLOWEST_SOIL, FASTEST_ARRIVAL), "m/s")
    z = np.unique(depth[np.isfinite(depth)])

    def bridged(values: Floats) -> Floats:
        known = np.flatnonzero(np.isfinite(values + depth))
        known = known[np.argsort(depth[known])]
        return np.interp(z, depth[known], values[known])

    logged = depth[np.isfinite(speed + depth)]
    if len(np.unique(logged)) < 2:
        raise source.fault(las.curves[0], "has fewer than two depths with a sonic value")
    z, mass = z[(z >= logged.min()) & (z <= logged.max())], None
    of_mass = _curve(las, path, density, _DENSITY)
    if of_mass is not None and np.isfinite(source.numbers(of_mass)).any():
        values = source.size(of_mass, _DENSITIES, "G/CC or KG/M3") * source.numbers(of_mass)
        mass = bridged(source.within(of_mass, values, _DENSE, "kg/m3"))
    else:
        log.info("%s has no density, which is taken from Gardner's rule", path.name)
    return _without_skips(WellLog(z, 1 / bridged(1 / speed), mass), path), _reference(
        las, source, per_unit
    )


def _without_skips(well: WellLog, path: Path) -> WellLog:
    """The log without its cycle skips: short stretches far slower or faster than their beds."""
    size = min(2 * round(_BED / np.median(np.diff(well.z)) / 2) + 1, len(well.z))
    usual = ndimage.median_filter(well.velocity, size, mode="mirror")
    if not (is_skip := np.abs(np.log(well.velocity / usual)) > np.log(_SKIP)).any():
        return well
    log.warning(
        "%s: %d samples of the sonic log, from %g m on, are over %g times off their neighbours. "
        "They are taken for cycle skips, and bridged",
        path.name, is_skip.sum(), well.z[is_skip][0], _SKIP,
    )  # fmt: skip
    return replace(well, velocity=np.where(is_skip, usual, well.velocity))


def _reference(las: Any, source: _Source, per_unit: float) -> float | None:
    stated = {item.original_mnemonic.upper(): item for item in (*las.well, *las.params)}
    null = getattr(stated.get("NULL"), "value", None)
    for item in (stated[name] for name in _REFERENCES if name in stated):
        if not isinstance(item.value, str) and np.isfinite(item.value) and item.value != null:
            size = source.size(item, _LENGTHS, "M or FT") if item.unit else per_unit
            return size * float(item.value)
    return None
