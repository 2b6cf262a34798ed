import numpy as np
from scipy import signal
from support import misfit, plane_reflection, streamer

from hpcseis import Axis, Field
from hpcseis.migration.kirchhoff.depth.migration import DepthMigration, Tables
from hpcseis.migration.kirchhoff.migration import Records, node_axis
from hpcseis.migration.kirchhoff.offsets import classify_offsets
from hpcseis.migration.kirchhoff.sections import load_sections
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.rays import tables as parts
from hpcseis.rays.medium import Medium


def test_the_quarter_turn_of_a_caustic_is_taken_back():
    survey = streamer(160, 12.5, [100.0])
    x, z = Axis("x", 3, 10, 1000), Axis("z", 100, 5, 400)
    velocity, across = Field(np.full((x.n, z.n), 2000.0), (x, z)), Axis("x", 61, 40, -1200)
    table = parts.TableMaker(Medium(velocity, 100), "rays", across, node_axis(z), 1000).table(
        (0.0, 0.0)
    )
    surface = parts.Surface(Axis("x", 2, 2200), np.zeros(2))
    plain = np.array([table, table])
    sources = plain.copy()
    sources[:, :, parts.TAKEOFF_Z] = 0  # or the two legs' turning would cancel

    def image(traces):
        classes, every = classify_offsets(survey), np.arange(len(survey))
        sections = load_sections(
            traces.astype("f4").__getitem__, survey, classes, every, "line", 0.004
        )
        tables = Tables(surface, across, sources), Tables(surface, across, plain)
        return next(
            DepthMigration(
                velocity, tables, PsdmSettings(aperture=1000, max_stretch=0.7), Records(1.2, "line")
            ).images(sections)
        )[2]

    traces = plane_reflection(survey, 2000, 650, 0, 20, "line")
    expected = image(traces)
    sources[:, :, parts.COSINE], sources[:, :, parts.SINE] = 0, 1
    assert (
        expected.max() > 0.45 and misfit(image((1j * signal.hilbert(traces)).real), expected) < 0.02
    )
