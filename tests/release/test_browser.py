import shutil
from contextlib import chdir

import pytest
from helpers import cli, refusal

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A folder that was empty until the demo was written to it and run."""
    folder = tmp_path_factory.mktemp("demo")
    with chdir(folder):
        assert cli("example", "demo").exit_code == cli("run", "demo.yaml").exit_code == 0
    return folder


def test_the_demo_is_listed_and_overwrites_nothing(demo, monkeypatch):
    monkeypatch.chdir(demo)
    assert "demo" in cli("example").stdout
    (demo / "demo.yaml").write_text("mine")
    assert "exists" in refusal("example", "demo")


@pytest.mark.needs("Chromium")
def test_the_demos_report_reads_on_a_phone(demo, tmp_path):
    from playwright.sync_api import sync_playwright

    # Alone in a folder, as it is when someone mails it.
    report = (demo / "out/demo/report.html").rename(tmp_path / "report.html")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(
            viewport={"width": 375, "height": 667}, is_mobile=True, offline=True
        )
        asked, complaints = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(report.as_uri())
        sizes = page.evaluate("[...document.images].map(each => [each.naturalWidth, each.width])")
        assert len(sizes) == len(list(demo.glob("out/demo/figures/*.png"))) >= 7
        assert all(natural > 1000 and 300 < shown <= 375 for natural, shown in sizes)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert page.evaluate("getComputedStyle(document.body).fontSize") == "16px"
        assert "synthetic" in page.inner_text("h1")
        assert [url for url in asked if not url.startswith("data:")] == [report.as_uri()]
        assert not complaints
