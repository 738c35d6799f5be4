import html
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import sync_playwright

import uncertain_pm as upm

HOSTILE = ["<b>", "=adult", "50%_a", "$x$", "../x", "</pre><script>document.title='x'</script>"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    parameters = {
        f"p{k}": {"interval": [0.13, 0.2], "label": text, "unit": text}
        for k, text in enumerate(HOSTILE)
    }
    model = upm.matrix_model(
        [list(parameters)] * 6,
        stages=HOSTILE,
        parameters=parameters,
        name=" ".join(HOSTILE),
        scenarios={r"$\bad{$": {"p0": 0.1}},
    )
    assert "<script>" not in model._repr_html_()
    return upm.report(model.fix(p5=0.2), tmp_path_factory.mktemp("report") / "r.html", seed=1)


def test_it_reads_in_order_and_says_how_to_repeat_it(report, tmp_path):
    page = report.read_text("utf-8")
    assert re.findall(r' id="([\w-]+)"', page) == [
        "verdict",
        "methods-compared",
        "distance",
        "measure",
        "scenarios",
        "warnings",
        "model",
        "methods",
    ]
    model, command = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.S))
    (tmp_path / "model.toml").write_text(model, "utf-8")
    subprocess.run(
        [sys.executable, "-m", "uncertain_pm", *shlex.split(command)[1:]],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert (tmp_path / "model-results" / "report.html").read_text("utf-8") == page


def test_in_a_browser(report):
    program = (
        os.environ.get("UNCERTAIN_PM_BROWSER")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if not program:
        pytest.skip("needs Chromium on the PATH, or its path in UNCERTAIN_PM_BROWSER")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert page.inner_text("h1").startswith(" ".join(HOSTILE))
        assert page.locator("b, script").count() == 0
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 0).length") == 5
        for width in (340, 1400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.pdf().startswith(b"%PDF")
