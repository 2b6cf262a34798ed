"""A verdict as data: how far a velocity can be believed, where, and what to try elsewhere."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from hpcseis.estimation.verdict import wording

Status = Literal["good", "partial", "failed"]

_LARGE = 0.5  # share of the largest region's size, from which another is named too


@dataclass(frozen=True)
class Region:
    """A range of positions, and one of times or of depths, over which a velocity is determined."""

    x: tuple[float, float]
    t: tuple[float, float] | None = None
    z: tuple[float, float] | None = None
    y: tuple[float, float] | None = None

    def __str__(self) -> str:
        return wording.region(**vars(self))

    @property
    def size(self) -> float:
        """The product of the lengths of its ranges, of which one of no length counts as one."""
        ranges = self.x, self.y, self.t or self.z
        return math.prod(ends[1] - ends[0] or 1 for ends in ranges if ends)


@dataclass(init=False)
class Advice:
    """One finding or remedy. `code` is a key of `wording.ADVICE`, and `values` fill its text."""

    code: str
    values: dict[str, Any]

    def __init__(self, code: str, **values: Any) -> None:
        self.code, self.values = code, values

    def __str__(self) -> str:
        return wording.advice(self.code, self.values)


@dataclass(frozen=True)
class Verdict:
    """Whether the velocity that `method` found can be believed, where, and what to try elsewhere.

    A velocity analysis is judged by its uncertainty, and a tomography by how well it fits its data.
    The regions of each grade are boxes, which together follow the outline of that grade.
    """

    status: Status
    well_determined: tuple[Region, ...] = ()
    roughly_determined: tuple[Region, ...] = ()
    advice: tuple[Advice, ...] = ()
    method: str = wording.VELOCITY_ANALYSIS

    @property
    def headline(self) -> str:
        """The verdict in a sentence or two, which name only the largest of the regions."""
        places = map(_largest_in_words, (self.well_determined, self.roughly_determined))
        own = wording.headline(self.method, self.status, *places)
        return str(self.advice[0]) if self.leads_with_refraction else own

    @property
    def leads_with_refraction(self) -> bool:
        """Whether the first breaks' model is the result, since the reflections give none."""
        return any(one.code == wording.LEADING for one in self.advice[:1])

    @property
    def sentences(self) -> list[str]:
        """The text of each piece of advice that is not in the headline."""
        return [str(one) for one in self.advice[self.leads_with_refraction :]]

    def summary(self) -> dict[str, Any]:
        """The verdict as summary.json holds it, from which `of_summary` makes it again."""
        given = asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})
        given["advice"] = self.sentences
        given["advice_codes"] = [{"code": one.code, **one.values} for one in self.advice]
        given["text"] = " ".join([self.headline, *self.sentences])
        return dict(json.loads(json.dumps(given, default=float)))

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any]) -> "Verdict":
        """The verdict that a summary.json holds. Old advice without a known code is quoted."""
        well, rough = (
            tuple(Region(**{name: tuple(one[name]) for name in one}) for one in summary[grade])
            for grade in ("well_determined", "roughly_determined")
        )
        codes = {text: {"code": code} for code, text in wording.ADVICE.items()}
        quoted = [codes.get(text, {"code": "quoted", "text": text}) for text in summary["advice"]]
        advice = tuple(Advice(**one) for one in summary.get("advice_codes", quoted))
        return cls(summary["status"], well, rough, advice, summary.get("method", cls.method))


def _largest_in_words(regions: tuple[Region, ...]) -> str:
    least = _LARGE * max((region.size for region in regions), default=0)
    large = [region for region in regions if region.size >= least]
    return wording.places(large, len(large) < len(regions))
