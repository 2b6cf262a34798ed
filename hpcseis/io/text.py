"""Text as editors and spreadsheets save it."""

import codecs
import logging
import re
from pathlib import Path

from hpcseis.core.machine.memory import check_fits
from hpcseis.io.files import open_input

log = logging.getLogger(__name__)

DECIMAL_COMMA = "write decimals with a point, and no separator between thousands"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = (content[start:200:2].count(0) > len(content[:200]) / 4 for start in (0, 1))
    return "utf-8" if even == odd else "utf-16-be" if even else "utf-16-le"


def looks_like_text(head: bytes) -> bool:
    """Whether the first bytes of a file are free of control characters."""
    return bool(head) and not _CONTROL.search(head.decode(_encoding(head), errors="replace"))


def decode_text(content: bytes, name: object) -> str:
    """Decode text by its byte-order mark, else as UTF-8, else as Windows' Western code page."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, and is read as Windows-1252: check any accents in it", name)
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").replace("\u2212", "-").rstrip("\x1a")
    return re.sub("\r+\n?", "\n", text)


def read_text(path: Path) -> str:
    """The whole of a text file, in whichever encoding it has."""
    with open_input(path) as file:
        check_fits(30 * file.seek(0, 2), f"the text of {path}", "use a binary format")
        file.seek(0)
        return decode_text(file.read(), path)
