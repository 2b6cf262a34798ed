"""The angles at which a line's reflections travel through the water."""

from hpcseis.core.arrays import Floats, Integers
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.processing.marine.angles import ArrivalAngles
from hpcseis.processing.marine.water_mute import WaterMute


def arrival_angles(line: WorkingLine, facts: LineFacts) -> ArrivalAngles:
    """Find the angles from the stacking velocity of the line as it now is. This is collective."""
    sea, reader = facts.sea, line.stored()
    assert sea is not None
    mute = WaterMute.of(sea, sea.period)

    def muted(traces: Integers) -> Floats:
        data = reader.traces(traces)
        return data * mute.weights(facts.survey[traces]) if len(traces) else data

    stacking = line.stacking(facts, muted, sea.period)
    velocity = line.remembered("velocity", lambda: stacking.scan().velocity)
    return ArrivalAngles(velocity, sea.water.velocity, sea.period)
