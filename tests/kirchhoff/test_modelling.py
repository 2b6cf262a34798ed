import numpy as np
import pytest
from support import misfit, plane_reflection, streamer

from hpcseis.kirchhoff.modelling import KirchhoffModelling, Reflector
from hpcseis.signal.wavelets import Ricker


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("dip", [0, 15])
def test_a_plane_reflects_as_its_mirror_source_radiates(source, dip):
    survey = streamer(1, 0, np.arange(-600.0, 601, 200))
    ends = [(x, 700 + x * np.tan(np.radians(dip))) for x in (-2400, 3000)]
    found = KirchhoffModelling(2000, 0, [Reflector(ends, 0.2)], Ricker(25), source).shot(survey)
    assert misfit(found, 0.2 * plane_reflection(survey, 2000, 700, dip, 25, source)) < 0.02
