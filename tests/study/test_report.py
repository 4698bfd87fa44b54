"""The HTML report, in a real browser."""

import io

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize.study.report import page as report_page
from tests.study.browser import BROWSER, launched

MARKUP = "</script><b id=\"leak\">$script &amp; 'x'" + "-long" * 20

pytestmark = [pytest.mark.slow, pytest.mark.skipif(BROWSER is None, reason="no chromium on PATH")]


@pytest.fixture(scope="module")
def browser():
    with launched() as it:
        yield it


@pytest.fixture(scope="module")
def comparison(photo, bubbles):
    images = {"photo": photo, MARKUP: bubbles, "exact": photo[:1, :3]}
    return quantize.compare(images, {"pddp": "pddp", MARKUP: "pillow-octree"}, colors=[4, 16])


@pytest.fixture(scope="module")
def report(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    comparison.save(path)
    return path


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it logs anything or fetches anything."""
    complaints, pages = [], []

    def open_page(path, width=1100, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        pages.append(page)
        page.on("console", complaints.append)
        page.on("pageerror", complaints.append)
        page.on(
            "request", lambda sent: sent.url.startswith((path.as_uri(), "data:")) or complaints.append(sent)
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert complaints == []


def column(page, number):
    return page.locator(f"tbody:visible tr > :nth-child({number})").all_inner_texts()


def on_stage(page):
    page.evaluate("Promise.all([...document.images].map((image) => image.decode()))")
    shot = page.locator("#pair").screenshot(style="#divider { visibility: hidden }")
    return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"))


def holds(screenshot, pixels):
    """The box of a screenshot is rounded, so the picture may start a little way in and lose its last row."""
    pixels = pixels[:-1]
    height, width, _ = pixels.shape
    return any(np.array_equal(screenshot[y : y + height, x : x + width], pixels) for y, x in np.ndindex(4, 4))


def test_headings_sort_by_value_best_first_and_then_in_reverse(visit, report, comparison):
    page = visit(report)
    errors = [f"{error:.2f}" for error in sorted(row["rmse"] for row in comparison.means)]
    page.get_by_role("button", name="RMSE").click()
    assert column(page, 4) == errors
    page.keyboard.press("Enter")
    assert column(page, 4) == errors[::-1]
    assert page.locator("[aria-sort=descending]").all_inner_texts() == ["RMSE"]
    page.get_by_role("button", name="PSNR").press("Space")
    assert column(page, 4) == errors
    page.get_by_role("button", name="K", exact=True).click()
    assert column(page, 2) == ["4", "4", "16", "16"]


def test_each_image_has_its_own_rows(visit, report, comparison):
    page = visit(report)
    page.select_option("#table-image", "photo")
    assert column(page, 4) == [f"{row['rmse']:.2f}" for row in comparison.rows[:4]]
    assert column(page, 4)[0] in page.locator("tbody:visible mark").all_inner_texts()


@pytest.mark.parametrize(("density", "factor"), [(1, 4), (1.5, 6)])
def test_the_slider_divides_exact_pixels(visit, report, photo, density, factor):
    page = visit(report, device_scale_factor=density)
    for control, choice in (("#right", "pddp"), ("#size", "16"), ("#zoom", "4")):
        page.select_option(control, choice)
    result = quantize.quantize(photo, 16, method="pddp").to_array()

    def split_at(x):
        return np.hstack([photo[:, :x], result[:, x:]]).repeat(factor, axis=0).repeat(factor, axis=1)

    assert holds(on_stage(page), split_at(75))
    page.get_by_role("slider").hover()
    page.mouse.down()
    box = page.locator("#stage").bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 50)
    page.mouse.up()
    assert holds(on_stage(page), split_at(30))
    page.get_by_role("slider").press("ArrowRight")
    assert page.get_by_role("slider").get_attribute("aria-valuenow") == "22"
    assert holds(on_stage(page), split_at(33))
    page.get_by_role("slider").press("End")
    assert holds(on_stage(page), split_at(150))


def test_zooming_keeps_the_middle_and_dragging_pans(visit, report):
    page = visit(report)
    page.select_option("#zoom", "16")
    stage = page.locator("#stage")
    middle = "(stage) => stage.scrollLeft + stage.clientWidth / 2"
    assert stage.evaluate(middle) == pytest.approx(150 * 16 / 2, abs=2)
    stage.hover(position={"x": 200, "y": 100})
    box = stage.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    assert stage.evaluate(middle) == pytest.approx(150 * 16 / 2 + 100, abs=2)


def test_tab_reaches_every_control(visit, report):
    page = visit(report)
    reached = set()
    for _ in range(25):
        page.keyboard.press("Tab")
        reached.add(page.evaluate("document.activeElement.id || document.activeElement.localName"))
    assert reached >= {
        "table-image",
        "button",
        "image",
        "left",
        "right",
        "size",
        "zoom",
        "stage",
        "divider",
        "summary",
    }


def test_names_stay_text(visit, report):
    page = visit(report)
    page.select_option("#image", index=1)
    page.select_option("#right", index=2)
    assert page.locator("#leak").count() == 0
    assert column(page, 1)[1] == page.inner_text("#right-caption b") == MARKUP
    assert page.locator("summary").all_inner_texts()[1] == MARKUP


def test_nothing_is_wider_than_a_phone(visit, report):
    page = visit(report, width=340, has_touch=True)
    page.select_option("#right", index=2)
    for zoom in ("0", "16"):
        page.select_option("#zoom", zoom)
        page.get_by_role("slider").press("End")
        assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_a_large_image_shows_a_window_and_says_so(visit, photo, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "_MOST_VIEWER_PIXELS", 1000)
    monkeypatch.setattr(report_page, "_WINDOW", (40, 30))
    quantize.compare(photo, "pddp", colors=4).save(tmp_path / "large.html")
    page = visit(tmp_path / "large.html")
    assert page.evaluate("[...pair.children].map((image) => image.naturalWidth)") == [40, 40]
    assert "a 40×30 window" in page.inner_text("#viewer-note")
