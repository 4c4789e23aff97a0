import re

import numpy as np
import pytest

from fleets import fleet_run
from rollcast_reports import rollcast_report
from rollcast_reports.sections import fleet, forecasts, where

NAMES = "#fleet tbody th"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return fleet_run(tmp_path_factory.mktemp("fleet"))


@pytest.fixture(scope="module")
def page(browser, results, tmp_path_factory):
    """With room for only some of the series' forecasts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forecasts, "_PAGE_VALUES", 100_000)
        patch.setattr(forecasts, "_MOST_SERIES", 10)
        path = rollcast_report(results, tmp_path_factory.mktemp("page"), [], None)
    page, problems = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.goto(path.as_uri())
    page.wait_for_selector("body[aria-busy=false]")
    yield page
    assert problems == []


def test_a_page_that_is_short_of_room_keeps_the_worst_series(results, monkeypatch):
    monkeypatch.setattr(forecasts, "_MOST_SERIES", 6)
    monkeypatch.setattr(fleet, "_MOST_LETTERS", 900)
    table = fleet.leader_table(results)
    drawn = forecasts.build(results, list(table["series"]))["series"]
    assert len(drawn) == 6 and {"</script><b>", "=1+1", "placeholders"} <= set(drawn)
    listed = [row[0] for row in fleet.build(results, table, drawn)["rows"]]
    assert set(drawn) <= set(listed) and len(listed) < 20


@pytest.mark.parametrize(
    ("behind", "words"),
    [
        (0, "the 4 where BEST has its highest loss;"),
        (1, "the one where BEST falls behind another method and, of the others, the 3 where it has its"),
        (4, "the 4 where BEST falls furthest behind another method;"),
    ],
)
def test_the_caption_says_why_its_series_are_shown(results, monkeypatch, tmp_path, behind, words):
    best, pivot = results.summary["method"].iloc[0], where.Loss.pivot

    def with_some_lost(self, rows, key):
        losses = pivot(self, rows, key)
        if key == "series":
            losses.loc[:, :] = 2.0
            losses[best] = np.where(np.arange(len(losses)) < behind, 3.0, 1.0)
        return losses

    monkeypatch.setattr(where, "_MOST_SERIES", 8)
    monkeypatch.setattr(where.Loss, "pivot", with_some_lost)
    text = re.sub(r"\s+", " ", rollcast_report(results, tmp_path, [], None).read_text("utf-8"))
    assert f"these are {words.replace('BEST', f'<b>{best}</b>')}" in text


def test_the_table_sorts_pages_and_searches_by_keyboard(page, results):
    table, names = results.by_series(), page.locator(NAMES)
    assert names.all_text_contents() == list(table["series"][:15])
    page.press("#fleet [data-page='1']", "Enter")
    assert names.all_text_contents() == list(table["series"][15:])
    assert page.evaluate("document.activeElement.dataset.page") == "-1"
    page.press("#fleet th:has-text('Bias') button", "Enter")
    page.press("#fleet th:has-text('Bias') button", "Space")
    assert names.first.text_content() == table.loc[table["scaled_bias"].idxmin(), "series"]
    page.press("#fleet th:has-text('Series') button", "Enter")
    page.locator("#fleet-search").press_sequentially("METER 1")
    assert names.all_text_contents() == ["meter 1", "meter 10", "meter 11", "meter 12"]
    page.press("#fleet .chips [value='gaps']", "Enter")
    assert page.text_content("#fleet-count") == "No series matches."
    page.fill("#fleet-search", "")
    assert names.all_text_contents() == ["holes"]
    page.press("#fleet .chips [value='gaps']", "Enter")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_name_leads_to_its_worst_forecast(page, results):
    name = "</script><b>"
    page.fill("#fleet-search", name)
    page.press(f"{NAMES} a", "Enter")
    scores = results.scores.query("method == 'steady' and series == @name")
    worst = results.find_forecasts(["steady"], [name], [scores.loc[scores["pinball"].idxmax(), "origin"]])
    page.wait_for_function("document.activeElement.id === 'fan-series'")
    assert page.input_value("#fan-series") == name
    outcomes = page.eval_on_selector("#fan .plot", "plot => plot.data.at(-1).y")
    np.testing.assert_allclose(outcomes[-24:], worst["actual"], atol=1e-2)
