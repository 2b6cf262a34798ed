"""The report in a browser, used as a reader would use it."""

import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import hpcseis
from hpcseis import Axis, Field
from hpcseis.cli.main import main
from hpcseis.report.page import Head, Part, render_page
from hpcseis.report.panels import cuts_of
from hpcseis.report.views import Outline, View, models_view

HOSTILE = "<img src=x onerror=window.hit=1>&amp;'\"$a_$"
DRAWN = "() => new Promise(done => setTimeout(() => requestAnimationFrame(done), 150))"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    with api.sync_playwright() as playwright:
        installed = [*map(shutil.which, names), shutil.which(playwright.chromium.executable_path)]
        if not any(installed):
            pytest.skip("there is no Chromium")
        yield playwright.chromium.launch(executable_path=next(filter(None, installed)))


@pytest.fixture
def opened(browser):
    """Opens pages, and afterwards checks that they had no error and fetched nothing."""
    faults, context = [], browser.new_context(viewport={"width": 1200, "height": 1400})

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body.ready", timeout=60_000)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def migrated(line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    data = shutil.copy(line, folder / f"{HOSTILE}.su")
    velocity = {"top": 1800, "gradient": 290}
    job = {"task": "pstm", "data": data, "velocity": velocity, "output": folder / HOSTILE}
    return hpcseis.run(job, quiet=True)


def state(page, expression, plot=".section"):
    page.evaluate(DRAWN)
    return page.locator(plot).first.evaluate(f"plot => {expression}")


def pixel(page, across, down):
    """Where a place in the first section lies on the screen."""
    page.locator(".section").first.scroll_into_view_if_needed()
    box = page.locator(".section .nsewdrag").first.bounding_box()
    (left, right), (bottom, top) = state(page, "[plot.layout.xaxis.range, plot.layout.yaxis.range]")
    return (
        box["x"] + box["width"] * (across - left) / (right - left),
        box["y"] + box["height"] * (down - top) / (bottom - top),
    )


def drag(page, start, end):
    ends = pixel(page, *start), pixel(page, *end)
    page.mouse.move(*ends[0])
    page.mouse.down()
    page.mouse.move(*ends[1], steps=4)
    page.mouse.up()


def test_a_drag_zooms_the_image_and_its_gather_and_pans(opened, migrated):
    page = opened(migrated.folder / "report.html")
    drag(page, (800, 0.3), (1600, 0.8))
    assert state(page, "plot.layout.xaxis.range") == pytest.approx([800, 1600], abs=10)
    for plot in (".section", ".gather"):
        assert state(page, "plot.layout.yaxis.range", plot) == pytest.approx([0.8, 0.3], abs=0.01)
    page.locator(".section [data-title=Pan]").first.click()
    drag(page, (1200, 0.5), (1000, 0.5))
    assert state(page, "plot.layout.xaxis.range") == pytest.approx([1000, 1800], abs=15)
    page.wait_for_timeout(400)
    page.mouse.dblclick(*pixel(page, 1400, 0.5))
    page.wait_for_function("() => document.querySelector('.section').layout.yaxis.range[1] < 0.01")


def test_a_click_shows_that_gather_and_the_place(opened, migrated):
    page, gathers = opened(migrated.folder / "report.html"), migrated["gathers"]
    number = gathers.axes[0].n // 4
    x = gathers.axes[0].values[number]
    page.mouse.click(*pixel(page, x, 0.6))
    assert state(page, "plot.layout.title.text", ".gather") == f"x = {x:g} m"
    shown = np.array(state(page, "plot.data[0].z.map(row => [...row])", ".gather")).T
    np.testing.assert_allclose(shown, gathers[number], 0.04, 0.002 * abs(gathers).max())
    readout = page.locator(".readout").first.inner_text()
    assert readout.startswith(f"x = {x:g} m, t = 0.6") and "velocity 197" in readout


def test_clip_gain_and_velocity_change_what_is_drawn(opened, migrated):
    page = opened(migrated.folder / "report.html")
    clip = state(page, "plot.data[0].zmax")
    assert clip == pytest.approx(np.percentile(abs(migrated["image"].values), 99), rel=0.06)
    page.locator(".clip input").first.fill("-1")
    assert state(page, "plot.data[0].zmax") == pytest.approx(clip / 2)
    page.locator(".gain select").first.select_option("traces")
    middle = np.array(state(page, "plot.data[0].z.map(row => row[row.length >> 1])"))
    assert middle.std() == pytest.approx(1, rel=0.02)
    page.locator(".velocity input").first.fill("0.5")
    assert state(page, "[plot.data[1].opacity, plot.data[1].zmin]") == pytest.approx([0.5, 1800])


def test_what_does_not_stand_above_the_noise_can_be_faded(opened, migrated):
    page, ratio = opened(migrated.folder / "report.html"), migrated["signal_to_noise"].values
    assert state(page, "plot.data.length") == 1
    page.locator(".fade input").first.check()
    veil = np.array(state(page, "plot.data[1].z.map(row => [...row])")).T
    np.testing.assert_allclose(veil, ratio, atol=0.1)
    assert state(page, "plot.data[1].colorscale[1][1]").endswith(",0)")


def test_the_outline_of_trust_follows_its_grades_and_can_be_hidden(opened, tmp_path):
    axes = Axis("x", 40, 25), Axis("z", 30, 10)
    distance = np.abs(axes[1].values - 100 - axes[0].values[:, None] / 10)
    grades = Field((distance < 30) + 1.0 * (distance < 60), axes)
    view = models_view({"": Field(distance, axes)}, outline=Outline(grades))
    assert len(view.still.axes[0].collections) == 2
    (tmp_path / "a.html").write_text(render_page(Head("a"), [Part("a", figure=view)]))
    page = opened(tmp_path / "a.html")
    assert state(page, "plot.data.slice(1).map(one => one.contours.start)") == [1.5, 0.5]
    assert page.locator(".section .contourlevel path.openline").count() == 4
    page.locator(".outline input").first.uncheck()
    assert state(page, "plot.data.length") == 1


def test_a_hostile_name_stays_text(opened, migrated, tmp_path):
    page = opened(migrated.folder / "report.html")
    assert page.inner_text("h1") == page.title() == f"hpcseis pstm: {HOSTILE}"
    assert page.inner_text("dd") == f"{HOSTILE}.su"
    name = f"</script><!--<b>{HOSTILE}"
    cuts = cuts_of(Field(np.ones((3, 4)), (Axis(name, 3, 1), Axis("z", 4, 1))))
    view = View("model", {name: cuts, "other": cuts}, Figure(), unit=name)
    (tmp_path / "a.html").write_text(
        render_page(Head(name, warnings=[name]), [Part(name, name, view)])
    )
    other = opened(tmp_path / "a.html")
    for element in (".layers button", ".gtitle", ".xtitle", "li", "section p"):
        assert other.locator(element).first.text_content() == name
    assert not any(one.evaluate("window.hit") for one in (page, other))


def test_flicking_keeps_the_zoom_and_paper_follows_the_reader(opened, tmp_path):
    axes = Axis("x", 40, 10), Axis("z", 30, 10)
    models = {
        name: Field(np.full((40, 30), v), axes, "m/s") for name, v in (("a", 2e3), ("b", 3e3))
    }
    (tmp_path / "a.html").write_text(render_page(Head(""), [Part("", figure=models_view(models))]))
    page = opened(tmp_path / "a.html")

    def printed():
        page.emulate_media(media="print")
        seen = [name for name in ("img", ".viewer") if page.is_visible(f".view > {name}")]
        page.emulate_media(media="screen")
        return seen

    assert printed() == ["img"]
    drag(page, (100, 50), (200, 150))
    for key, velocity in ((" ", 3000), (" ", 2000), ("2", 3000)):
        page.keyboard.press(key)
        assert state(page, "plot.data[0].z[0][0]") == velocity
    assert state(page, "plot.layout.xaxis.range") == pytest.approx([100, 200], abs=2)
    assert printed() == [".viewer"]


def test_a_cube_is_cut_three_ways(opened, tmp_path):
    x, y, z = np.ix_(np.arange(5), np.arange(6), np.arange(7))
    cube = 2000.0 + 100 * x + 10 * y + z
    cube.astype("<f4").tofile(tmp_path / "cube.bin")
    axes = ["--x", "5,10", "--y", "6,20", "--z", "7,5"]
    assert main(["plot", str(tmp_path / "cube.bin"), *axes, "-o", str(tmp_path / "a.html")]) == 0
    page = opened(tmp_path / "a.html")
    for cut, title, plane in (
        ("inline", "y = 20 m", cube[:, 1]),
        ("crossline", "x = 10 m", cube[1]),
        ("slice", "z = 5 m", cube[..., 1]),
    ):
        page.get_by_role("button", name=cut, exact=True).click()
        page.evaluate(DRAWN)
        page.locator(".position input").fill("1")
        assert state(page, "plot.layout.title.text") == title
        shown = state(page, "plot.data[0].z.map(row => [...row])")
        np.testing.assert_allclose(np.transpose(shown), plane, atol=0.1)
    drag(page, (10, 20), (30, 60))
    zoomed = state(page, "plot.layout.yaxis.range")
    page.locator(".position input").fill("2")
    page.get_by_label("contours").check()
    assert state(page, "plot.layout.yaxis.range") == pytest.approx(zoomed)
    assert np.ptp(zoomed) < 100 and page.locator(".contourlevel").count() > 3
