"""Units as text, such as "m/s" or "1/m2": converting between them, and multiplying them."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping

from hpcseis.core.errors import InputError

FOOT = 0.3048  # metres
NO_UNIT = "1"

# symbol: (its SI unit, how many of those it is)
_SCALES = {
    "m": ("m", 1.0),
    "km": ("m", 1e3),
    "cm": ("m", 1e-2),
    "mm": ("m", 1e-3),
    "ft": ("m", FOOT),
    "kft": ("m", 1e3 * FOOT),
    "s": ("s", 1.0),
    "ms": ("s", 1e-3),
    "us": ("s", 1e-6),
}
_SPELLINGS = {
    "m": "met(er|re)s?",
    "km": "kilomet(er|re)s?",
    "ft": "f(oo|ee)t",
    "s": "sec(ond)?s?",
    "ms": "(m|milli)sec(ond)?s?",
    "us": "\N{MICRO SIGN}s|\N{GREEK SMALL LETTER MU}s|(u|micro)sec(ond)?s?",
}
_ABBREVIATIONS = {"fps": "ft/s", "mps": "m/s"}
_FACTOR = re.compile(r"(\D+?)\^?(-?\d+(?:\.\d+)?)?")


def conversion_factor(unit: str, wanted: str) -> float | None:
    """The factor that converts from `unit` to `wanted`; None if they are different quantities."""
    (dimension, size), (wanted_dimension, wanted_size) = _in_si(unit), _in_si(wanted)
    return size / wanted_size if dimension == wanted_dimension else None


def required_factor(unit: str, wanted: str) -> float:
    """Like `conversion_factor`, but units of different quantities are refused."""
    if (factor := conversion_factor(unit, wanted)) is None:
        raise InputError(
            f"'{unit}' cannot be converted to '{wanted}': give both as the same quantity, in "
            f"{', '.join(_SCALES)} or ratios of those"
        )
    return factor


def is_si(unit: str) -> bool:
    """Whether a unit's lengths are metres, and its times seconds."""
    return _in_si(unit)[1] == 1


def product_unit(*factors: tuple[str, float]) -> str:
    """The unit of a product, from the unit of each factor and the power that it is raised to."""
    powers: dict[str, float] = defaultdict(float)
    for unit, exponent in factors:
        for symbol, power in _powers(unit).items():
            powers[symbol] += exponent * power
    above = " ".join(s if p == 1 else f"{s}{p:g}" for s, p in powers.items() if p > 0)
    below = " ".join(s if p == -1 else f"{s}{-p:g}" for s, p in powers.items() if p < 0)
    return (above or NO_UNIT) + (f"/{below}" if below else "")


def _powers(unit: str) -> Mapping[str, float]:
    """The power of each symbol in a unit. Everything after the first slash is the denominator."""
    text = _ABBREVIATIONS.get(unit.strip().lower(), unit).replace("**", "^")
    powers: dict[str, float] = defaultdict(float)
    for number, part in enumerate(re.split(r"/|\sper\s", text)):
        for word in re.split(r"[\s*\N{MIDDLE DOT}]+|\.(?=\D)", part.replace("⁻¹", "-1")):
            if word not in ("", NO_UNIT):
                factor = _FACTOR.fullmatch(word)
                name, power = (factor[1], float(factor[2] or 1)) if factor else (word, 1.0)
                powers[_symbol(name)] += -power if number else power
    return powers


def _symbol(name: str) -> str:
    word = name.lower()
    spelled = (symbol for symbol, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word))
    return word if word in _SCALES else next(spelled, name)


def _in_si(unit: str) -> tuple[dict[str, float], float]:
    """The powers of the SI units, and the unit's size in them."""
    dimension: dict[str, float] = defaultdict(float)
    sizes = []
    for symbol, power in _powers(unit).items():
        base, size = _SCALES.get(symbol, (symbol, 1.0))
        dimension[base] += power
        sizes.append(size**power)
    return {base: power for base, power in dimension.items() if power}, math.prod(sizes)
