import numpy as np
import pytest

DRAWN = "body[aria-busy=false]"


@pytest.fixture(scope="module")
def page(browser, odd):
    """The page, read from disk. It must never log an error or ask for anything else."""
    page, problems, address = browser.new_page(), [], (odd[1] / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url == address or problems.append(request.url))
    page.goto(address)
    page.wait_for_selector(DRAWN)
    page.problems = problems
    return page


@pytest.fixture(autouse=True)
def no_problems(page):
    yield
    assert page.problems == []


def traces(page, chart):
    script = "plot => plot.data.map(({name, x, y, line}) => ({name, x, y, colour: line?.color}))"
    return page.eval_on_selector(f"#{chart} .plot", script)


def test_every_chart_is_drawn(page):
    drawn = page.eval_on_selector_all(
        ".plot", "plots => plots.map(plot => plot.querySelectorAll('.trace').length)"
    )
    assert len(drawn) >= 13 and all(drawn)


def test_the_leaderboard_sorts_both_ways(page, odd):
    names = page.locator("#leaderboard tbody .method")
    assert names.all_text_contents() == list(odd[0].summary["method"])
    for ascending in (True, False):
        page.click("#leaderboard th:has-text('80% coverage')")
        rest = odd[0].summary.query("method != 'last'").sort_values("coverage_80", ascending=ascending)
        assert names.all_text_contents() == [*rest["method"], "last"]  # a point forecast has no coverage


@pytest.mark.parametrize(("method", "series", "origin"), [(0, 1, 3), (2, 2, 11)])
def test_the_fan_shows_the_chosen_forecast(page, odd, method, series, origin):
    results, _, names = odd
    page.select_option("#fan-method", label=names[method])
    page.select_option("#fan-series", label=names[series])
    page.select_option("#fan-origin", index=origin)
    stored = results.find_forecasts(
        [names[method]], [names[series]], [results.scores["origin"].unique()[origin]]
    )
    *drawn, outcomes = traces(page, "fan")
    columns = ["q0.05", "q0.95", "q0.1", "q0.9", "q0.25", "q0.75", "point"]
    np.testing.assert_allclose([trace["y"] for trace in drawn], stored[columns].T, atol=1e-3)
    np.testing.assert_allclose(outcomes["y"][-24:], stored["actual"], atol=1e-3)
    assert list(np.array(drawn[0]["x"], "M8[ms]")) == list(stored["time"].dt.tz_localize(None))


def test_the_fan_tells_of_a_failed_forecast(page, odd):
    page.select_option("#fan-method", label=odd[2][1])
    page.select_option("#fan-origin", label="2024-02-20 00:00")
    assert "no forecast here" in page.text_content("#fan .plot")


def test_a_method_keeps_its_colour_and_can_be_hidden(page):
    charts = ("over-time", "by-hour", "cumulative")
    (colours,) = {tuple(trace["colour"] for trace in traces(page, chart)) for chart in charts}
    assert len(set(colours)) == 4
    page.click("#picker summary")
    page.uncheck("#picker input[value=last]")
    page.wait_for_selector(DRAWN)
    assert "last" not in [trace["name"] for trace in traces(page, "by-hour")]


def test_names_stay_text(page, odd):
    names = odd[2]
    assert page.title() == page.text_content("h1") == names[0]
    assert set(names) <= set(page.locator("#by-hour .legend > span").all_text_contents())
    assert page.text_content("#fan .ytitle") == names[0]
    assert all(
        name in page.text_content(f"#{part}")
        for name in names
        for part in ("by-series", "known", "published")
    )
    assert "<!--<script> went wrong" in page.text_content("#failures")
    page.hover("#by-hour .plot")
    page.wait_for_selector("#by-hour .hoverlayer .legendtext")
    assert all(name in page.text_content("#by-hour .hoverlayer") for name in names)


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.querySelector('#fan .main-svg').clientWidth < 360")
    page.wait_for_selector(DRAWN)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_verdict_and_tables_need_no_script(browser, odd):
    page = browser.new_page(java_script_enabled=False)
    page.goto((odd[1] / "report.html").as_uri())
    assert all(page.is_visible(part) for part in ("#verdict", "#leaderboard", "#pairwise table", "#coverage"))
    assert not page.is_visible("#fan")
