"""From YAML text and --set options to plain values, and back."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.text import DECIMAL_COMMA, decode_text

_LARGEST_JOB = 1 << 20  # bytes
_MOST_VALUES, _DEEPEST = 300_000, 20
_WITH_COMMA = re.compile(r"[-+]?[\d.]*\d,\d[\d.]*([eE][-+]?\d+)?")


class _Loader(yaml.SafeLoader):
    """A loader whose scalars stay text until a setting types them: 1e-3 a number, 010 a folder."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice: keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])
_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), ["<"])


def _parse(text: str, name: str) -> Any:
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _check_nodes(root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tab = "character '\\t'" in str(error.problem)
        problem = "YAML allows no tab here: use spaces" if tab else error.problem
        if "escape" in str(problem):
            problem = "a backslash between double quotes is an escape: use single quotes, or /"
        raise InputError(f"{name}, line {line}: {problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: this is not text. Name the YAML job file") from None
    except RecursionError:
        raise InputError(
            f"{name} is nested too deeply: a job has at most {_DEEPEST} levels"
        ) from None
    except (ValueError, KeyError, AttributeError, IndexError) as error:
        raise InputError(
            f"{name}: a value does not fit its YAML tag ({error}): leave the tag out"
        ) from None


def _check_nodes(root: yaml.Node) -> None:
    """Refuse decimal commas, and a job that is too large or deep once its aliases are expanded."""
    pending, count = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        count, problem = count + 1, ""
        if count > _MOST_VALUES or depth > _DEEPEST:
            problem = f"with its aliases the job passes {_MOST_VALUES} values or {_DEEPEST} levels"
        elif isinstance(node, yaml.ScalarNode):
            if not node.style and _WITH_COMMA.fullmatch(node.value):
                problem = f"'{node.value}' has a decimal comma: {DECIMAL_COMMA}"
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                pending += [(key, depth + 1), (value, depth + 1)]
                # Between braces the comma ends the value, and the decimals become a key.
                if node.flow_style and value.value == "" and re.match(r"\d", str(key.value)):
                    node, problem = key, f"',{key.value}' follows a decimal comma: {DECIMAL_COMMA}"
                    break
        else:
            pending += [(inner, depth + 1) for inner in node.value]
        if problem:
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def read_job(path: Path) -> dict[str, Any]:
    """The keys of a job file. Their values are still text."""
    with open_input(path) as file:
        text = file.read(_LARGEST_JOB + 1)
    if len(text) > _LARGEST_JOB:
        raise InputError(f"{path} is over 1 MB, too large for a job file: name the YAML file")
    values = _parse(decode_text(text, path).replace("\xa0", " "), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no `key: value` lines: start from `hpcseis init TASK`")
    return values


def with_assignments(values: Mapping[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """A copy of `values` with each "a.b=value" applied; the value is YAML."""
    changed = dict(values)
    for assignment in assignments:
        path, equals, text = assignment.partition("=")
        *sections, key = path.strip().split(".")
        if not (equals and key and all(sections)):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in mva.iterations=20")
        inner = changed
        for section in sections:
            if not isinstance(present := inner.get(section) or {}, Mapping):
                raise InputError(
                    f"--set {assignment}: '{section}' is {present!r} in the job, not a mapping. "
                    f"Set it whole, as in {section}='{{{key}: ...}}'"
                )
            inner[section] = inner = dict(present)
        inner[key] = _parse(text, f"--set {assignment}")
    return changed


def to_yaml(values: Any) -> str:
    """Plain values as the text of a job file."""
    return yaml.safe_dump(
        values, sort_keys=False, allow_unicode=True, default_flow_style=None, width=1000
    )
