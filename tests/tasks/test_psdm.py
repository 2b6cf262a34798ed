import numpy as np
import pytest
from scipy import signal
from support import direct_wave, launch, misfit, plane_reflection, ricker, streamer

import hpcseis
from hpcseis import Axis, Survey
from hpcseis.migration.kirchhoff.depth import line_imaging as depth_imaging
from hpcseis.rays import medium
from hpcseis.tasks.catalogue import load_job

GRID = {"x": {"n": 41, "step": 10, "origin": 1800}, "z": {"n": 301, "step": 4}}


def migrate(folder, traces, survey, source="point", velocity=2000, grid=GRID, **psdm):
    folder.mkdir(exist_ok=True)
    hpcseis.write_su(folder / "in.su", traces, survey)
    data = {"file": folder / "in.su", "source": source}
    job = {"task": "psdm", "output": folder / "out", "data": data, "report": False}
    return hpcseis.run(job | {"velocity": velocity, "grid": grid, "psdm": psdm}, quiet=True)


def section(offset, spacing=12.5, samples=501):
    midpoint = np.arange(0, 4500, spacing)
    return Survey(midpoint - offset / 2, midpoint + offset / 2, Axis("t", samples, 0.004))


def peak(column, z):
    fine = signal.resample(column, 10 * len(column))
    best = np.abs(fine).argmax()
    return fine[best], z.origin + best * z.step / 10


@pytest.mark.parametrize(("method", "tolerance"), [("kirchhoff", 0.03), ("beams", 0.05)])
@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("offset", [50, 1500])
@pytest.mark.parametrize("dip", [0, 20])
def test_a_plane_images_at_its_coefficient(tmp_path, dip, offset, source, method, tolerance):
    survey, top = section(offset), 900 - 2000 * np.tan(np.radians(dip))
    traces = 0.2 * plane_reflection(survey, 2000, top, dip, 20, source)
    image = migrate(tmp_path, traces, survey, source, method=method)["image"]
    height, depth = peak(image.values[20], image.axes[1])
    assert (height, depth) == (pytest.approx(0.2, rel=tolerance), pytest.approx(900, abs=1))


@pytest.mark.parametrize("traveltimes", ["eikonal", "rays"])
def test_gathers_in_a_gradient_are_flat_and_true(line, tmp_path, traveltimes):
    velocity, grid = {"top": 1800, "gradient": 0.6}, {"x": {"n": 5, "step": 50, "origin": 1200}}
    result = migrate(
        tmp_path, *hpcseis.read_traces(line), "point", velocity, grid, traveltimes=traveltimes
    )
    z = result["image"].axes[1]
    for depth, coefficient in ((700, -0.1), (1050, 0.1)):
        for column in result["gathers"].values[1, :12]:
            found = peak(column * (np.abs(z.values - depth) < 120), z)
            assert found == (pytest.approx(coefficient, rel=0.1), pytest.approx(depth, abs=2))


@pytest.mark.parametrize("receivers_below", [0, 8, 300])
def test_stations_on_hills_image_a_flat_reflector_flat(tmp_path, receivers_below):
    flat = section(400)
    source_z, receiver_z = (-100 + 60 * np.sin(x / 350) for x in (flat.source_x, flat.receiver_x))
    survey = Survey(
        flat.source_x, flat.receiver_x, flat.time, source_z, receiver_z + receivers_below
    )
    distance = np.hypot(survey.offset, 1800 - survey.source_z - survey.receiver_z)
    image = migrate(tmp_path, direct_wave(distance, 2000, survey.time, 20, "point"), survey)[
        "image"
    ]
    for column in image.values[::10]:
        assert peak(column, image.axes[1]) == (
            pytest.approx(1, rel=0.07),
            pytest.approx(900, abs=1.5),
        )


def test_beams_lower_noise_and_keep_a_bow_tie_and_a_steep_flank(tmp_path):
    x = np.arange(0, 4500, 20.0)
    trough = 800 + 500 * np.exp(-(((x - 2000) / 450) ** 2))
    reflectors = [{"points": np.c_[x, trough].tolist()}, {"points": [[2700, 1500], [3100, 1100]]}]
    hpcseis.write_su(tmp_path / "like.su", np.ones((360, 626)), section(200, samples=626))
    model = {"task": "model", "output": tmp_path / "m", "velocity": 2000, "wavelet": {"ricker": 20}}
    keys = {
        "survey": {"like": tmp_path / "like.su"},
        "model": {"kind": "kirchhoff", "reflectors": reflectors},
    }
    hpcseis.run(model | keys | {"report": False}, quiet=True)
    clean, survey = hpcseis.read_traces(tmp_path / "m/data.su")
    noisy = clean + np.random.default_rng(0).normal(0, 2 * clean.std(), clean.shape)
    grid = {"x": {"n": 201, "step": 10, "origin": 1200}, "z": {"n": 121, "step": 10, "origin": 500}}
    true, plain, beams = (
        migrate(tmp_path / str(n), traces, survey, grid=grid, method=method)["image"].values
        for n, (traces, method) in enumerate(
            [(clean, "kirchhoff"), (noisy, "kirchhoff"), (noisy, "beams")]
        )
    )
    assert misfit(beams, true) < misfit(plain, true) / 2
    for window in (
        np.s_[40:60, 35:75],
        np.s_[70:90, 65:90],
        np.s_[100:120, 35:75],
        np.s_[160:180, 65:95],
    ):
        assert (
            np.vdot(beams[window], true[window]) > 0.6 * np.vdot(true[window], true[window]) > 0.05
        )


@pytest.mark.long
def test_ranks_that_split_a_class_stack_the_same_beams(tmp_path):
    survey = streamer(150, 25, [100.0, 500.0])
    traces = plane_reflection(survey, 2000, 700, 5, 20, "point")
    traces += np.random.default_rng(0).normal(0, traces.std(), traces.shape)
    alone = migrate(tmp_path, traces, survey, method="beams")
    done = launch(3, "-m", "hpcseis", "run", alone.folder / "job.yaml", "--set", "output=three")
    assert done.returncode == 0, done.stderr
    for name in ("image", "gathers"):
        assert misfit(hpcseis.open_result(alone.folder / "three")[name], alone[name]) < 1e-5


@pytest.mark.parametrize("traveltimes", ["eikonal", "rays"])
def test_a_flat_bed_is_flat_where_the_velocity_changes_sideways(traveltimes):
    """In v = 1800 + 0.25 x + 0.4 z rays are circles, whose times are known in closed form."""
    survey, slope = streamer(121, 25, [100.0, 500.0, 900.0], 351), np.hypot(0.25, 0.4)

    def speed(x, z):
        return 1800 + 0.25 * x + 0.4 * z

    def time(station, bed):
        squared = (station[:, None] - bed) ** 2 + 900**2
        ends = speed(station[:, None], 0) * speed(bed, 900)
        return np.arccosh(1 + slope**2 * squared / (2 * ends)) / slope

    bed = np.arange(-1000, 5000, 2.0)
    arrival = (time(survey.source_x, bed) + time(survey.receiver_x, bed)).min(axis=1)
    traces = ricker(survey.time.values - arrival[:, None], 20)
    x, z = Axis("x", 201, 20), Axis("z", 126, 10)
    velocity = hpcseis.Field(speed(x.values[:, None], z.values), (x, z))
    grid = Axis("x", 3, 700, 1000), Axis("z", 101, 4, 700)
    _, gathers = hpcseis.migrate_depth(traces, survey, velocity, grid=grid, traveltimes=traveltimes)
    for column in gathers.values.reshape(-1, 101):
        assert peak(column, grid[1])[1] == pytest.approx(900, abs=1.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"aperture": 3}, "give it in metres"), ({"max_angle": 1.2}, "degrees, not radians")],
)
def test_an_aperture_or_angle_that_images_nothing_is_refused(line, tmp_path, keys, message):
    with pytest.raises(hpcseis.InputError, match=message):
        migrate(tmp_path, *hpcseis.read_traces(line), **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("ripple", "widening"), [(0.0, 4), (0.02, 1)])
def test_large_tables_lie_further_apart_where_that_changes_nothing(
    line, tmp_path, monkeypatch, ripple, widening
):
    x, z = np.meshgrid(10.0 * np.arange(330), 10.0 * np.arange(130), indexing="ij")
    velocity = (1800 + 0.6 * z) * (1 + 2e-5 * x + ripple * np.sin(x / 100))
    velocity.astype("<f4").tofile(tmp_path / "v.bin")
    axes = {"x": {"n": 330, "step": 10}, "z": {"n": 130, "step": 10}}
    job = {"task": "psdm", "data": line, "velocity": {"file": tmp_path / "v.bin", **axes}}
    job |= {"output": tmp_path / "out", "report": False}

    def migrated():
        image = hpcseis.run(job, quiet=True, overwrite=True)["image"]
        return image, load_job(tmp_path / "out/job.yaml").psdm.table_spacing

    image, spacing = migrated()
    monkeypatch.setattr(depth_imaging, "_LARGE_TABLES", 0)
    monkeypatch.setattr(medium, "_LARGE_MODEL", 0)
    other, wider = migrated()
    assert round(wider / spacing) == widening and misfit(other, image) < 0.02
