"""What has been released stays, and all of it is documented by examples that run."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
from interface import HAS_TORCH, interface_lines, parameters, pinned_lines, public_objects

import hpcseis
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.waveform.misfits import MISFITS
from hpcseis.estimation.waveform.settings import FwiSettings
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.migration.rtm.settings import RtmSettings

PUBLIC = public_objects()


@pytest.mark.torch
def test_released_signatures_keys_and_flags_stay():
    pinned = {line for line in pinned_lines() if HAS_TORCH or not line.startswith("python torch.")}
    today = interface_lines(each_section_once=False)
    # A key that is no longer needed breaks no job.
    assert (
        sorted(line for line in pinned - today if line.removesuffix(" is needed") not in today)
        == []
    )


@pytest.mark.torch
def test_what_is_new_has_been_pinned():
    assert sorted(interface_lines() - pinned_lines()) == [], "run python tests/interface.py"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_explains_every_parameter_and_its_example_runs(
    name, line, tmp_path, monkeypatch
):
    value, is_member = PUBLIC[name], "." in name.removeprefix("torch.")
    text = inspect.getdoc(value)
    headings = re.findall(r"^([*\w, ]+?)(?: : .*)?$", text.partition("Returns\n")[0], re.M)
    explained = {word.strip(" *") for heading in headings for word in heading.split(",")}
    assert [one.name for one in parameters(value) if one.name not in explained] == []
    if (
        callable(value)
        and inspect.isroutine(value)
        and inspect.signature(value).return_annotation is not None
    ):
        assert "Returns\n-------" in text
    assert is_member or ">>>" in text

    shutil.copy(line, tmp_path / "shots.su")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize(
    ("names", "key", "functions", "page"),
    [
        (
            MISFITS,
            FwiSettings.model_fields["misfit"],
            [hpcseis.invert_waveforms, hpcseis.WaveOperator.misfit_gradient],
            "fwi.md",
        ),
        (
            MEASURES,
            MvaSettings.model_fields["objective"],
            [hpcseis.analyse_velocity],
            "time-migration.md",
        ),
        (CONDITIONS, RtmSettings.model_fields["conditions"], [], "rtm.md"),
    ],
    ids=["misfits", "measures", "conditions"],
)
def test_every_choice_is_named_where_users_look(names, key, functions, page):
    texts = {"the key's docstring": key.description}
    texts |= {function.__qualname__: function.__doc__ for function in functions}
    texts[page] = (Path(__file__).parents[2] / "docs" / page).read_text()
    missing = [(name, place) for place, text in texts.items() for name in names if name not in text]
    assert not missing
