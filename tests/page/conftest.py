import pytest
from playwright.sync_api import expect

from support import free_port

expect.set_options(timeout=60_000)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def page(browser, port):
    """At a phone's width. Whatever a test does, it must fetch nothing from elsewhere."""
    context, requests = browser.new_context(viewport={"width": 380, "height": 800}), []
    context.on("request", lambda request: requests.append(request.url))
    yield (opened := context.new_page())
    assert opened.evaluate("document.documentElement.scrollWidth") <= 380
    assert opened.locator("img").count() == 0
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in requests)
    context.close()
