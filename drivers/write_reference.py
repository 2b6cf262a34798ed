"""Write docs/reference.md from the settings, and docs/api.md from the docstrings.

A test fails while either is out of date.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import hpcseis
from hpcseis.job.reference import job_reference
from hpcseis.tasks.catalogue import TASKS, find_task

JOB_HEADING = """# Job reference

This page is generated from the settings. `hpcseis init TASK` prints the same as a job file, and
[Jobs](jobs.md) has the conventions.

"""
API_HEADING = """# API reference

This page is generated from the docstrings. [Python](python.md) says how the parts fit together.

"""


def signature(name: str, value: Any) -> str:
    """The call without its annotations, which the docstring gives in words."""
    given = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in given])
    return textwrap.fill(f"{name}{plain}", 96, subsequent_indent="    ")


def as_prose(text: str) -> str:
    """Outside backquotes, a star or an angle bracket would be taken for markup."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [piece.replace("*", r"\*").replace("<", "&lt;") for piece in pieces[::2]]
    return "".join(pieces)


def as_markdown(docstring: str) -> Iterator[str]:
    """The paragraphs of a docstring in NumPy's form."""
    summary, *sections = re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.MULTILINE)
    yield as_prose(summary.strip())
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if title == "Examples":
            yield f"```pycon\n{text.strip()}\n```"
            continue
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", text.strip())]
        yield "\n".join(
            f"- `{head}`<br>{as_prose(' '.join(meaning.split()))}" for head, _, meaning in entries
        )


def described(name: str, value: Any, level: int) -> Iterator[str]:
    """A function or a class, and then each public member of a class."""
    yield f"{'#' * level} {name}"
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if callable(value) and not is_error and value is not hpcseis.Result:
        yield f"```text\n{signature(name, value)}\n```"
    yield from as_markdown(inspect.getdoc(value) or "")
    fields = getattr(value, "__dataclass_fields__", ())
    for member in vars(value) if inspect.isclass(value) else ():
        if not member.startswith("_") and member not in fields:
            yield from described(f"{name}.{member}", getattr(value, member), level + 1)


def api_reference() -> str:
    """Markdown for every public name."""
    public = {name: getattr(hpcseis, name) for name in hpcseis.__all__ if name != "__version__"}
    torch = import_module("hpcseis.torch")
    public |= {f"torch.{name}": getattr(torch, name) for name in torch.__all__}
    return "\n\n".join(text for item in public.items() for text in described(*item, 2)) + "\n"


def job_page() -> str:
    """Markdown for every key of every task."""
    return JOB_HEADING + job_reference({task: find_task(task).settings for task in TASKS})


PAGES = {"reference.md": job_page, "api.md": lambda: API_HEADING + api_reference()}

if __name__ == "__main__":
    for page, text_of in PAGES.items():
        if page == "api.md" and not find_spec("torch"):
            print(
                "api.md is left as it is, since it needs PyTorch: `make test-torch` installs that"
            )
        else:
            (Path(__file__).parent.parent / "docs" / page).write_text(text_of(), "utf-8")
