"""The `info` command."""

import argparse
import json
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.lines.describe import describe_file, describe_geometry, fact_lines


def info(arguments: argparse.Namespace) -> None:
    """Print what a file holds, and if its headers are doubtful, the geometry `auto` would use."""
    facts = describe_file(arguments.file)
    if facts.get("problem") or "files" in facts:
        try:
            facts |= _suggested(arguments.file)
        except InputError as fault:
            facts["problem"] = facts["problem"] or str(fault)
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return
    print("\n".join(fact_lines(facts | ({"geometry": None} if "suggested" in facts else {}))))


def _suggested(path: Path) -> dict[str, Any]:
    from hpcseis.job.data.section import DataSettings
    from hpcseis.job.data.suggestions import suggestions, taken

    data = DataSettings(file=(path,))
    if not (found := suggestions(data)):
        return {}
    data = taken(data, *found)
    reasons = "; ".join(suggestion.reason for suggestion in found)
    note = f"in what follows, as in `hpcseis auto` and `hpcseis init --data`, {reasons}"
    return {"suggested": {"note": note, **describe_geometry(data.open_line().survey)}}
