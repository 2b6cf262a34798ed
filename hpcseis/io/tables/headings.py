"""What the heading of a table says: which column is which, and in what unit."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hpcseis.core.units import conversion_factor
from hpcseis.io.tables.rows import SPACE, Row, is_meant_as_number, split

ANY_UNIT = "any"  # the unit of a column whose reader judges the unit itself

# Words that add nothing to a column's name, and those that may stand beside a unit in brackets.
_FILLER = re.compile(
    r"^(picked|utm|coord)_|_(no|nr|num|number|id|coord|coordinate|value|utm)s?(?=_|$)"
)
_NO_UNIT = re.compile(
    r"(?i)(?<![\w/])(a\.?m?\.?s\.?l\.?|msl|aod|utm|no\.?|none|units?:?|n/a)(?![\w/])"
)
_KIND = re.compile(r"\b(twt|owt|tvd|tvdss|rms|nmo|[12][- ]way|(one|two)[- ]way)\b")
# Units that are not converted, but must not pass for part of a name either.
_OTHER_UNIT = re.compile(
    r"(yd|yard|mi|mile|inch|inche|fathom|furlong|chain|dm|min|minute|h|hr|hour|ns|sample|deg|"
    r"degree|kmh|kph|mph|kms|fts|kt|knot|usft|ftus|percent|%|gcc)s?"
)
_PROSE = re.compile(
    r"and|are|at|by|for|from|in|is|of|on|the|to|vs|versus|were|with|coordinates|list|locations|"
    r"line|markers|model|picks|positions|profile|spread|survey|table"
)
_LONGEST = 80  # the most characters of a name that are read


@dataclass(frozen=True)
class Column:
    """A column that a kind of table may have, with patterns for the names that people give it.

    A name is matched in lower case, with _ between its words. One that matches only `loosely`
    counts if no other cell is a true spelling.
    """

    name: str
    spellings: str
    unit: str = ""  # the unit that values are converted to; empty for a plain number
    loosely: str = ""
    may_be_nan: bool = False
    is_range: bool = False  # whether a cell may be one such as 6-10, whose end is NAME_last
    is_label: bool = False  # whether letters may stand before its number, as in G12


@dataclass(frozen=True)
class TableForm:
    """A kind of table. `needs` lists the sets of columns of which one must be there."""

    columns: Sequence[Column]
    needs: Sequence[str]
    usual: Mapping[int, str]  # the columns of a table with no heading, by their number

    def column(self, name: str) -> Column:
        """The column of this name."""
        return next(column for column in self.columns if column.name == name)

    @property
    def advice(self) -> str:
        """Advice on how to head such a table, for error messages."""
        needed = self.needs[0].split()
        others = [column.name for column in self.columns if column.name not in needed]
        more = f", and any of {', '.join(others)}" if others else ""
        return f"head its columns {', '.join(needed)}{more}"


@dataclass(frozen=True)
class Name:
    """One cell of a heading, with the column that it names if that is known."""

    text: str
    column: Column | None = None
    unit: str = ""
    is_loose: bool = False


def is_unit(text: str) -> bool:
    """Whether some text is meant as a unit, even if it is one that cannot be converted."""
    text = text.lower()
    is_known = any(unit_factor(text, unit) for unit in ("m", "s", "m/s"))
    return is_known or bool(_OTHER_UNIT.fullmatch(text) or re.fullmatch(r"\w{1,9}/\w{1,9}", text))


def is_title_word(word: str) -> bool:
    """Whether a word is one that titles have, and that headings do not."""
    return bool(_PROSE.fullmatch(word.lower()))


def unit_factor(unit: str, wanted: str) -> float | None:
    """The factor that converts a typed `unit` to `wanted`; None if it is unknown."""
    with suppress(ArithmeticError):
        return conversion_factor(unit[:_LONGEST], wanted)
    return None


def bare_unit(text: str) -> str:
    """A unit without its brackets and its remarks; empty if the text says that there is none."""
    return _NO_UNIT.sub("", text[:_LONGEST]).strip(" ()[]{}.,:#-\N{EN DASH}\N{EM DASH}")


def name_of(cell: str, form: TableForm) -> Name:
    """The column and the unit that one cell of a heading names."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell[:_LONGEST]).lower()
    readings = list(_readings(spaced))
    glued = re.fullmatch(r"([a-z]+?)(km|ft|feet|msec|ms|fps)", spaced)
    exact = [*readings, glued.groups()] if glued else readings
    for is_loose in (False, True):
        # A loose pattern would take a unit for part of the name, so the unit is cut off first.
        for name, unit in readings[-1:] if is_loose else exact:
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            whole = "_".join(re.findall(r"[a-z\d]+", letters))
            for words in (whole, _FILLER.sub("", whole).strip("_")):
                for column in form.columns:
                    pattern = column.loosely if is_loose else column.spellings
                    if words and pattern and re.fullmatch(pattern, words):
                        return Name(cell, column, unit, is_loose)
    return Name(cell)


def _readings(cell: str) -> Iterator[tuple[str, str]]:
    """Yield a cell as (name, unit): first as it stands, then with a trailing unit split off."""
    brackets = r"[(\[{]([^)\]}]*)[)\]}]?"
    inside, name = " ".join(re.findall(brackets, cell)), re.sub(brackets, " ", cell).strip()
    name = " ".join([name, *(kind[0] for kind in _KIND.finditer(inside))])
    unit = bare_unit(_KIND.sub("", inside))
    if any(map(is_title_word, words := unit.split())) and not any(map(is_unit, words)):
        unit = ""  # the brackets hold a remark
    yield name, unit
    for gap in () if unit else re.finditer(r"[ _]in[ _]|\s*/\s*|[ _,]+", name):
        end = bare_unit(re.sub(r"_per_|_", "/", name[gap.end() :]))
        is_announced = gap[0].strip(" _") in ("in", "/")
        first, _, rest = end.partition("/")
        if end and (is_announced or is_unit(first)):
            is_remark = rest and "/" not in name and not is_unit(rest)  # as in depth_ft_bsl
            yield name[: gap.start()], first if is_remark else end
            return


@dataclass(frozen=True)
class Heading:
    """A row that is read as the names of columns. Those that are `by_place` keep empty cells."""

    row: Row
    names: list[Name]
    by_place: bool

    @classmethod
    def of(cls, row: Row, form: TableForm, width: int) -> "Heading":
        """The likeliest reading of a row as the heading of `width` columns."""
        readings = [
            cls(row, [name_of(cell, form) for cell in cells], by_place)
            for cells, by_place in _ways_to_split(row, form)
        ]
        if row.is_comment:  # a remark may follow the names
            starts = (replace(one, names=one.names[:width]) for one in readings if not one.by_place)
            readings += [one for one in starts if len(set(one.known)) == width > 1]
        return max(
            readings, key=lambda one: (one.is_complete(form), one.width == width, -one.unknown)
        )

    @property
    def width(self) -> int:
        """The number of names."""
        return sum(bool(name.text) for name in self.names)

    @property
    def known(self) -> list[str]:
        """The known columns that the heading names."""
        return [name.column.name for name in self.names if name.column]

    @property
    def unknown(self) -> int:
        """The number of names that match no known column."""
        return self.width - len(self.known)

    @property
    def is_prose(self) -> bool:
        """Whether the row reads as a title or a remark, even if a column's name is in it."""
        words = [name.text.lower() for name in self.names if name.text and not name.column]
        if self.row.is_comment and len(words) > len(self.known):
            return True
        has_title_word = any(is_title_word(w) or is_meant_as_number(w) for w in words)
        names_one_thing = len(set(self.known)) == 1 < len(self.known)  # as "Ricker wavelet" does
        return (has_title_word or names_one_thing) and not self.by_place

    def is_complete(self, form: TableForm) -> bool:
        """Whether it names all the columns that the table needs."""
        return any(set(needed.split()) <= set(self.known) for needed in form.needs)

    @property
    def meaning(self) -> list[tuple[Column | None, str]]:
        """Each column and its unit, in their order."""
        return [(name.column, name.unit) for name in self.names if name.text]


def _ways_to_split(row: Row, form: TableForm) -> Iterator[tuple[list[str], bool]]:
    """Yield each way to split a row into cells, and whether a separator fixes their places.

    A # within the row may start a remark, or mean "number". A title and a colon may come first.
    """
    after_colon = re.sub(r"^[\w ]{1,30}[:=]", "", row.text)
    for text in dict.fromkeys([row.text, row.text.partition("#")[0], after_colon]):
        separator, cells = split(text)
        if separator != SPACE:
            if row.is_comment and not cells[0] and separator != "\t":
                cells[0] = "number"  # the comment's mark was the name of the first column
            yield cells, True
            continue
        yield [cell for cell in re.split(r"\s{2,}", text.strip()) if cell], False
        words = re.findall(
            r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])*', text.replace("#", "")
        )
        yield words, False
        yield _joined(words, form), False


def _is_spelled(name: Name) -> bool:
    return name.column is not None and not name.is_loose and (not name.unit or is_unit(name.unit))


def _joined(words: list[str], form: TableForm) -> list[str]:
    """Group words into cells, joining up to three where together they spell a column's name."""
    cells, at = [], 0
    while at < len(words):
        names = ((count, name_of(" ".join(words[at : at + count]), form)) for count in (3, 2))
        spelled = (count for count, name in names if _is_spelled(name))
        count = next(spelled, 1)
        cells.append(" ".join(words[at : at + count]))
        at += count
    return cells
