"""Numbers and lists as sentences give them."""

from collections.abc import Iterable, Sequence

_MOST_NAMED = 4


def rounded(value: float, digits: int) -> str:
    """A number with so many significant digits, and no exponent for the usual sizes."""
    return f"{float(f'{value:.{digits}g}'):g}"


def brief_number(x: float) -> str:
    """A position: whole from 100 on, and else with three digits."""
    return f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}"


def span(ends: Iterable[float]) -> str:
    """A range of positions, or one position if its ends read alike."""
    return " to ".join(dict.fromkeys(map(brief_number, ends)))


def first_few(places: Sequence[str], separator: str) -> str:
    """The first few of some places, and how many more there are."""
    named, more = separator.join(places[:_MOST_NAMED]), len(places) - _MOST_NAMED
    return f"{named}; and in {more} more places" if more > 0 else named
