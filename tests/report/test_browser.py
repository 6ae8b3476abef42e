"""The page in a real browser."""

import shutil

import pytest

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with playwright.sync_playwright() as driver:
        opened = driver.chromium.launch(executable_path=program)
        yield opened
        opened.close()


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_slider_changes_the_picture_offline_and_without_errors(viewport, browser, cgl, title):
    address, complaints, requests = cgl[1].as_uri(), [], []
    page = browser.new_page(viewport=viewport)
    page.on("console", lambda x: complaints.append(x.text))
    page.on("pageerror", lambda x: complaints.append(str(x)))
    page.on("request", lambda x: requests.append(x.url))
    page.goto(address)

    assert page.inner_text("h1") == page.title() == title
    assert page.locator("script").count() == 1
    assert page.evaluate("[...document.images].every(x => x.complete && x.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]

    picture, value = page.locator(".slider img:visible"), page.locator(".slider output")
    before = picture.screenshot()
    assert value.inner_text() == "0.01"
    page.locator(".slider input").press("End")
    assert value.inner_text() == picture.get_attribute("data-eps") == "0.05"
    assert picture.screenshot() != before

    assert not complaints
    assert [x for x in requests if not x.startswith("data:")] == [address]
