import pytest

from tests.report.browser import CHROMIUM, Browser
from tests.report.runs import good_run, hostile_run, write

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
COMPLAINTS = "Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


def requests(browser):
    urls = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    return [url.rpartition("/")[2] for url in urls if not url.startswith("data:")]


def test_the_browser_would_show_a_script_or_a_request(browser, folder):
    (folder / "page.html").write_text("<script>console.error('ran')</script><img src=missing.png>")
    browser.open(folder / "page.html")
    assert browser.seen("Runtime.consoleAPICalled")
    assert "missing.png" in requests(browser)


@pytest.mark.parametrize("width", [1300, 400])
def test_the_page_loads_alone_and_draws_every_chart_within_the_window(browser, folder, width):
    write(good_run())
    browser.open(folder / "report.html", width)
    assert (browser.seen(*COMPLAINTS), requests(browser)) == ([], ["report.html"])
    assert browser.evaluate("document.compatMode") == "CSS1Compat"
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
    widths = browser.evaluate("[...document.querySelectorAll('.chart')].map(chart => chart.clientWidth)")
    assert len(widths) == 12
    assert min(widths) > 250
    assert browser.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_the_plates_switch_between_measures(browser, folder):
    write(good_run())
    browser.open(folder / "report.html")
    shown = (
        "[...document.querySelectorAll('.plate')].filter(map => map.clientWidth).map(map => map.ariaLabel)"
    )
    for measure in ("cells", "UMIs", "reads"):
        browser.evaluate(f"document.querySelector('[for=by-{measure}]').click()")
        assert browser.evaluate(shown) == [f"The {measure} of each well in round {at}" for at in (1, 2, 3)]


def test_hostile_names_stay_text_even_without_the_pages_security_policy(browser, folder):
    write(hostile_run())
    browser.open(folder / "report.html", obey_policy=False)
    assert (browser.seen(*COMPLAINTS), requests(browser)) == ([], ["report.html"])
    assert browser.evaluate("document.querySelectorAll('script, img, #pwned, [onerror]').length") == 0
    assert browser.evaluate("document.querySelector('h1').textContent").startswith("pilot</title></svg>")
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
