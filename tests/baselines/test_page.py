"""The web page, in headless Chromium where that and playwright are installed."""

import shutil
from html.parser import HTMLParser

import pytest

from blocks import FORMULA, SCRIPT, block, night
from patrol_baselines import export
from patrol_gym import evaluate, random_scenario

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    site, path = block(profile=True), tmp_path_factory.mktemp("page") / "night.html"
    export(evaluate(site, night(site)), path)
    return path


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", *OFFLINE])


@pytest.fixture
def visit(browser):
    """Opens a page, which must then ask for nothing more, and show no error or alert."""
    page, events = browser.new_page(offline=True), []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda found: events.append(found))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request))

    def opened(path, width):
        page.set_viewport_size({"width": width, "height": 740})
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert events == []


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_names_add_no_element_and_the_page_links_to_nothing(saved):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(saved.read_text(encoding="utf-8"))
    assert [own.get("id") for tag, own in tags if tag == "script"] == ["data", None]
    assert {own[key] for _, own in tags for key in ("href", "src") if key in own} == {"data:,"}


@pytest.mark.parametrize("width", [1280, 360])
def test_the_slider_walks_the_patrollers_and_the_map_zooms(visit, saved, width):
    page = visit(saved, width)
    assert page.title() == page.inner_text("h1") == block().name
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    written = page.locator("#names text").all_text_contents()
    assert {"11", "12", "13", "14", "15", "Depot", FORMULA} <= set(written)
    walkers, discs = page.locator(".walker"), page.locator("#discs circle")
    assert page.inner_text("#clock") == "23:55" and not walkers.nth(1).is_visible()
    evening = [disc.get_attribute("r") for disc in discs.all()]
    page.fill("#slider", "9")
    assert page.inner_text("#clock") == "00:04" and SCRIPT in page.inner_text("tr.now")
    assert [disc.get_attribute("r") for disc in discs.all()][:2] == evening[1::-1] != evening[:2]
    d, a = (page.locator(".count", has_text=count) for count in ("14", "11"))
    assert centre(walkers.first) == pytest.approx(centre(d), abs=1)
    page.mouse.click(*centre(d))
    assert page.inner_text("#picked") == f"{SCRIPT} (node d); incidents: 14"
    apart = centre(d)[0] - centre(a)[0]
    page.click("#out")
    assert centre(d)[0] - centre(a)[0] == pytest.approx(apart / 1.6, abs=1)
    page.click("text=end of duty >> nth=0")
    assert page.inner_text("#clock") == "00:11"


def test_it_prints_the_map_and_then_a_page_for_each_patroller(visit, saved):
    page = visit(saved, 1280)
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 3
    page.emulate_media(media="print")
    assert page.is_visible("#map") and not page.is_visible("#slider")


def test_a_large_floor_names_the_places_on_its_route(visit, tmp_path):
    export(evaluate(random_scenario("grid", 100), [0, 1]), tmp_path / "floor.html")
    page = visit(tmp_path / "floor.html", 1280)
    page.click("#all")
    assert sorted(page.locator("#names text").all_text_contents()) == ["0", "1"]


def test_a_floor_needs_neither_coordinates_nor_a_route(visit, tmp_path):
    export("museum", tmp_path / "floor.html")
    page = visit(tmp_path / "floor.html", 360)
    assert "jewels" in page.text_content("#names") and not page.is_visible("#slider")
    export(evaluate("museum", [["lobby", "shop"], ["jewels"], [None]]), tmp_path / "floor.html")
    page.reload()
    page.fill("#slider", "1")
    assert "00:05\tshop" in page.inner_text("tr.now")
