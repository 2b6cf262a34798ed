"""The job reference, generated from the settings themselves."""

from collections.abc import Mapping

from pydantic.fields import FieldInfo

from hpcseis.job.common import Job
from hpcseis.job.template import documented_section, inline
from hpcseis.settings.section import Settings


def job_reference(jobs: Mapping[str, type[Settings]]) -> str:
    """Markdown: a table of each task's own keys, then one for each section."""
    lines, sections = [], dict[type[Settings], str]()
    common = {name: field for name, field in Job.model_fields.items() if name != "task"}
    lines += ["## Every task", "", *_table(common, sections)]
    for task, job in jobs.items():
        own = {key: field for key, field in job.model_fields.items() if key not in Job.model_fields}
        lines += [f"## Task {task}", "", (job.__doc__ or "").strip(), ""]
        lines += _table(own, sections, task)
    for section, title in list(sections.items()):
        fields, base = section.model_fields, section.__mro__[1]
        lines += [f"## {title}", ""]
        if base in sections:
            lines += [f"As [{sections[base].lower()}](#{_anchor(sections[base])}), and:", ""]
            fields = {name: fields[name] for name in fields if name in section.__annotations__}
        lines += _table(fields, {})
    return "\n".join(lines)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _table(
    fields: Mapping[str, FieldInfo], sections: dict[type[Settings], str], task: str = ""
) -> list[str]:
    """The Markdown table of some keys. The sections that it links to are added to `sections`."""
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for name, field in fields.items():
        key, meaning = f"`{name}`", " ".join((field.description or "").split())
        default = "needed" if field.is_required() else ""
        if (section := documented_section(field)) and not name.startswith("true_"):
            title = f"Section {name}"
            title = sections.setdefault(
                section, f"{title} of {task}" if title in sections.values() else title
            )
            key = f"[{key}](#{_anchor(title)})"
        elif field.examples:
            meaning += f" Example: `{inline(field.examples[0])}`"
        elif not field.is_required():
            default = f"`{inline(field.default)}`"
        rows.append(f"| {key} | {default} | {meaning} |")
    return [*rows, ""]
