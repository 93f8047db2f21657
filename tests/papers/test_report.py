"""The report in a real browser, after a trip through a zip file."""

import os
import shutil
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from reduced import paper_experiments, run_in_process

from kalmanac.report.site import PaperPage
from kalmanac.report.table_text import as_latex
from kalmanac.report.tables import PlainTable

pytestmark = pytest.mark.xdist_group("report")
NAMES = ["<script>alert(1)<\\script>", "a_b&c%", "=1+1", "$x^{"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    experiments = {n: e for n, e in paper_experiments("slow_fast").items() if "tables" in n}
    for experiment in experiments.values():
        experiment["replicates"] = 20
        experiment["sweep"]["observations.interval"] = [0.5, 1.43]
    experiments["mine"] = {
        "model": {"name": "slow_fast_triad"},
        "observations": {"interval": 0.2, "variance": 0.1},
        "filters": {name: {"name": "exact_moment"} for name in NAMES},
        "cycles": 50,
        "sweep": {"observations.variance": [10, 2, 0.5]},
    }
    experiments["league_slow_fast_triad"] = experiments["mine"]
    folder = tmp_path_factory.mktemp("report")
    archive = shutil.make_archive(
        folder / "sent", "zip", run_in_process(folder, experiments, "report")
    )
    shutil.rmtree(folder / "results")
    shutil.unpack_archive(archive, folder / "received")
    return folder / "received"


def chromium():
    def installed():
        return next(
            filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
        )

    if not installed() and os.geteuid() == 0 and shutil.which("apt-get"):
        environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for step in (["update"], ["install", "--yes", "--no-install-recommends", "chromium"]):
            subprocess.run(
                ["apt-get", "-qq", *step], env=environment, check=True, stdout=subprocess.DEVNULL
            )
    if not installed():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "install Chromium, then run 'make test-browser'"
        )
    return installed()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


@pytest.mark.parametrize("width", [1280, 375])
def test_every_page_is_whole_and_offline_and_fits(browser, results, width):
    page, problems = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url),
    )
    pages = sorted((results / "report").glob("*.html"))
    assert len(pages) == 5
    for file in pages:
        page.goto(file.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, file
        for path in page.evaluate(
            "[...document.links].map(a => a.protocol + decodeURIComponent(a.pathname))"
        ):
            assert path.startswith(f"file:{results}") and os.path.isfile(path[5:]), path  # noqa: PTH113
    assert problems == []


def test_names_stay_text_and_columns_sort(browser, results):
    page = browser.new_page()
    page.goto((results / "report/experiment_mine.html").as_uri())
    assert set(page.locator("tbody td:nth-child(1)").all_inner_texts()) == set(NAMES)
    for expected in (["0.5", "2", "10"], ["10", "2", "0.5"]):
        page.get_by_role("button", name="observations.variance").click()
        assert page.locator("tbody td:nth-child(2)").all_inner_texts()[::4] == expected
    assert "'=1+1" in set(pd.read_csv(results / "experiments/mine/skill.csv")["filter"])


def test_the_front_page_counts_this_runs_verdicts(browser, results):
    page = browser.new_page()
    page.goto((results / "report/index.html").as_uri())
    text = " ".join(page.inner_text("main").split())
    assert "16 not comparable" in text
    assert (
        f"{(pd.read_csv(results / 'scorecard.csv')['verdict'] == 'reproduced').sum()} reproduced"
        in text
    )
    assert "Of 32: 8 fitted, " in text
    assert "need observations that are free of noise" in text


def test_a_caveat_that_all_failures_share_is_said_once():
    def page(*evidence):
        failed = {"verdict": "fails", "source": "paper"}
        return PaperPage({}, [], [failed | {"evidence": each} for each in evidence])

    failing, caveat = page("In 0 of 3. Ours is a guess.", "In 1 of 6. Ours is a guess.").failures()
    assert [claim["evidence"].strip() for claim in failing] == ["In 0 of 3.", "In 1 of 6."]
    assert caveat == "Ours is a guess."
    assert page("In 0 of 3. It is 7.").failures()[1] == page("A. B.", "A. C.").failures()[1] == ""


def test_names_stay_text_in_latex():
    text = as_latex("T", "caption", PlainTable("t", [{"filter": name} for name in NAMES]))
    assert all(
        escaped in text for escaped in (r"a\_b\&c\%", r"$<$script$>$", r"\$x\textasciicircum{}\{")
    )
