"""Regions of any shape as the boxes that a summary lists, and those boxes as a field again."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.verdict.record import Region, Verdict

Box = tuple[slice, ...]

_MOST_BOXES = 40
_SMALLEST = 0.004  # share of the whole region, under which a box is left out


def regions_of(flags: np.ndarray, axes: Sequence[Axis]) -> tuple[Region, ...]:
    """Boxes that fill nearly all of the flagged cells without overlap, the largest first."""
    left = flags.copy()
    boxes: list[Box] = []
    while left.any() and len(boxes) < _MOST_BOXES:
        labels = ndimage.label(left)[0]
        largest = int(np.bincount(labels[left]).argmax())
        box = _inner_box(labels == largest, ndimage.find_objects(labels)[largest - 1])
        left[box] = False
        boxes.append(box)
    boxes.sort(key=lambda box: -flags[box].size)
    least = min(_SMALLEST * flags.sum(), flags[boxes[0]].size) if boxes else 0
    return tuple(region_of(box, axes) for box in boxes if flags[box].size >= least)


def _inner_box(flags: np.ndarray, box: Box) -> Box:
    """A large box of flagged cells: trim the emptiest face until it is full, then let it grow."""

    def moved(k: int, first: int, last: int) -> Box:
        return (*box[:k], slice(box[k].start + first, box[k].stop + last), *box[k + 1 :])

    faces = [(k, *step) for k in range(flags.ndim) for step in ((1, 0), (0, -1))]
    while not flags[box].all():
        smaller = (one for one in (moved(*face) for face in faces) if flags[one].any())
        count, size = flags[box].sum(), flags[box].size
        box = min(smaller, key=lambda one: (count - flags[one].sum()) / (size - flags[one].size))
    for k, first, last in faces:
        while flags[wider := moved(k, -first, -last)].size > flags[box].size and flags[wider].all():
            box = wider
    return box


def region_of(box: Box, axes: Sequence[Axis]) -> Region:
    """The region of some cells. Its sides lie halfway to the next cells, or at an axis's end."""
    spans = {}
    for run, axis in zip(box, axes, strict=True):
        ends = np.clip([run.start - 0.5, run.stop - 0.5], 0, axis.n - 1)
        spans[axis.name] = tuple((axis.origin + axis.step * ends).tolist())
    return Region(**spans)


def grades_of(verdict: Verdict, axes: Sequence[Axis]) -> Field:
    """2 in a verdict's well determined regions, 1 in its roughly determined ones, and else 0."""
    grades = np.zeros([axis.n for axis in axes], np.float32)
    for grade, regions in enumerate((verdict.roughly_determined, verdict.well_determined), start=1):
        for region in regions:
            spans = [getattr(region, axis.name) or (np.inf, np.inf) for axis in axes]
            inside = (
                (a.values >= s[0]) & (a.values <= s[1]) for a, s in zip(axes, spans, strict=True)
            )
            grades[np.ix_(*inside)] = grade
    return Field(grades, tuple(axes))
