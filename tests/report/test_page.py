import base64
import html
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import only_run

SCRIPT = "<script>document.title='ran'</script><img src=x>"
SMALL = ("n=6", "m=50,100", "trials=2")


def page():
    return Path("outputs/report.html").read_text("utf-8")


def test_it_holds_each_runs_files_and_the_command_that_repeats_it(onebit, monkeypatch):
    onebit("reproduce", "fig4", *SMALL)
    folder = only_run()
    with monkeypatch.context() as patch:
        patch.delattr("onebit_cli.runs.local.run_batches")
        assert onebit("report").code == 0
    for name in ("figure.png", "summary.csv"):
        assert base64.b64encode((folder / name).read_bytes()).decode() in page()
    commands = list(map(html.unescape, re.findall('class="command">(.*?)<', page())))
    assert commands[:2] == ["onebit claims", "onebit reproduce fig1"]
    assert "0 trials to compute, 4 already" in onebit(*shlex.split(commands[4])[1:]).err


def test_a_damaged_or_unfinished_run_does_not_spoil_the_page(onebit):
    onebit("sweep", *SMALL)
    (only_run() / "summary.csv").write_text("n,m\n1\n")
    onebit("sweep", *SMALL, "seed=1", "--shard", "0/2")
    assert onebit("report").code == 0
    assert "summary.csv is damaged" in page() and "Not finished" in page()


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(onebit, width):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium or Chrome on PATH")
    from playwright.sync_api import sync_playwright

    onebit("reproduce", "fig8", *SMALL, "T=5")
    onebit("sweep", *SMALL, "name=<script>", f"title={SCRIPT}")
    Path("outputs/claims.csv").write_text(
        f"id,claim,expected,measured,verdict\n{','.join([SCRIPT] * 5)}\n"
    )
    onebit("report")
    address, requests = Path("outputs/report.html").resolve().as_uri(), []
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=browser, args=quiet)
        tab = chromium.new_page(viewport={"width": width, "height": 800})
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(address)
        loaded = tab.evaluate("[...document.images].map(x => x.complete && x.naturalWidth > 500)")
        assert loaded == [True, True]
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert f"<script>: {SCRIPT}" in tab.inner_text("body")
        assert tab.evaluate("document.scripts.length") == 0 and tab.title() != "ran"
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        chromium.close()
