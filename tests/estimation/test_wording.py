"""A verdict's sentences, and its round trip through summary.json."""

import json
import re
from string import Formatter

import pytest
from support import ROOT

from hpcseis.estimation.verdict.record import Advice, Region, Verdict
from hpcseis.estimation.verdict.wording import ADVICE, LEADING

NEAR, DEEP = Region((0, 1250.4), t=(0.25, 1.5)), Region((5.25, 5.25), z=(10, 300), y=(0, 100))
CONTOURS = [
    {"speed": 500, "least": 1.04, "likely": 2.26, "most": 3.0},
    {"speed": 1000, "least": 5.0, "likely": 6.0, "most": None},
]
SAMPLES = {
    "place": {"x": 500.0, "y": 20.0},
    "extent": {"x": [0.0, 900.0]},
    "area": {"x": [0.0, 900.0], "y": [5.0, 50.0]},
    "region": {"x": [0.0, 900.0], "t": [0.5, 1.0]},
    "spans": [[675.0, 1112.0]],
    "contours": CONTOURS,
    "range": [3.0, 7.5],
    "speeds": [350.0, 2200.0],
    "depth errors": [{"z": 483.2, "error": 10.7}],
    "": "word",
}


@pytest.mark.parametrize("code", ADVICE)
def test_each_piece_of_advice_is_whole_sentences_and_survives_the_summary(code):
    fields = [(name, form) for _, name, form, _ in Formatter().parse(ADVICE[code]) if name]
    advice = Advice(code, **{name: SAMPLES.get(form, 0.5) for name, form in fields})
    verdict = Verdict("partial", (NEAR,), (NEAR, DEEP), (advice,), "tomography")
    summary = json.loads(json.dumps(verdict.summary(), allow_nan=False))
    assert Verdict.of_summary(summary) == verdict and summary["text"].count(str(advice)) == 1
    assert summary["advice"] == ([] if code == LEADING else [str(advice)])
    assert code == "quoted" or re.fullmatch(r"[^{}]+\.", str(advice))


def test_every_code_that_the_package_gives_has_its_sentences():
    source = "".join(path.read_text() for path in (ROOT / "hpcseis").rglob("*.py"))
    given = set(re.findall(r'Advice\("(\w+)"', source))
    assert len(given) > 20 and given <= set(ADVICE)


def test_numbers_are_worded_as_a_reader_wants_them():
    assert str(NEAR) == "at t = 0.25 to 1.5 s and x = 0 to 1250 m"
    assert str(DEEP) == "at z = 10 to 300 m, x = 5.25 m and y = 0 to 100 m"
    depths = "500 m/s at 2.3 m (1 to 3 m), 1000 m/s at 6 m (5 m or more) under"
    assert depths in str(Advice("contour_depths", contours=CONTOURS))
    assert Verdict("good", (NEAR,) * 6).headline.endswith("1250 m; and in 2 more places.")


def test_the_advice_of_an_earlier_release_is_quoted():
    stored = {"status": "failed", "well_determined": [], "roughly_determined": []}
    verdict = Verdict.of_summary(stored | {"advice": ["Look at {the} shots."]})
    assert verdict.sentences == ["Look at {the} shots."] and verdict.method == "velocity analysis"
    known = Verdict.of_summary(stored | {"advice": [ADVICE["process_first"]]})
    assert known.advice[0].code == "process_first"
