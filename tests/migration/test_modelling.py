import numpy as np
import pytest
from support import misfit, plane_reflection, streamer

from hpcseis import Axis, Field
from hpcseis.migration.kirchhoff.modelling.reflectors import KirchhoffModelling, Reflector
from hpcseis.rays.eikonal import FirstRays
from hpcseis.rays.linear import LinearRays
from hpcseis.rays.medium import Medium
from hpcseis.signal.wavelets import Ricker


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("dip", [0, 15])
def test_a_plane_reflects_as_its_mirror_source_radiates(source, dip):
    survey = streamer(1, 0, np.arange(-600.0, 601, 200))
    ends = [(x, 700 + x * np.tan(np.radians(dip))) for x in (-2400, 3000)]
    found = KirchhoffModelling(
        LinearRays(2000, 0), [Reflector(ends, 0.2)], Ricker(25), source
    ).shot(survey)
    assert misfit(found, 0.2 * plane_reflection(survey, 2000, 700, dip, 25, source)) < 0.02


def test_a_gridded_gradient_gives_the_traces_of_the_exact_one():
    x, z = Axis("x", 81, 50, -2000), Axis("z", 41, 50)
    gridded = FirstRays(Medium(Field(np.tile(1800 + 0.7 * z.values, (x.n, 1)), (x, z)), 100))
    survey, plane = streamer(1, 0, [100.0, 900.0]), Reflector([(-1500, 600), (1900, 900)], 0.1)
    exact, found = (
        KirchhoffModelling(rays, [plane], Ricker(20), "point").shot(survey)
        for rays in (LinearRays(1800, 0.7), gridded)
    )
    assert misfit(found, exact) < 0.02
