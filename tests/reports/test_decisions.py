"""The sections on money, paths and a hierarchy, with names that look like code."""

import numpy as np
import pytest

import rollcast
from support import make_frame, make_spec

TOP, VALUE, PATHS = "</script><b>", "<i>cash</i>", "x'); --"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("decisions")
    methods = {
        "last": "persistence",
        "naive": {"use": "seasonal-naive", "lag": "1d", "spread": True},
        PATHS: {"use": "copula", "of": "naive", "paths": 12},
    }
    data = {"series": "site", "hierarchy": {TOP: ["a", "b"]}, "timezone": "Europe/Berlin"}
    spec = make_spec(methods, data, {"count": 9})
    value = {"use": "imbalance", "price": 50, "shortfall_cost": 9, "surplus_cost": 9}
    spec["scoring"] |= {"rank_by": VALUE, "value": {VALUE: value}}
    results = rollcast.backtest(spec, make_frame(14, series="ab"), jobs=0, out=out)
    return results, out / "report.html"


def test_the_page_shows_the_money_the_paths_and_the_tiers(browser, run):
    (results, path), page, problems = run, browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.goto(path.as_uri())
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)

    def drawn(chart):
        return page.eval_on_selector(
            f"#{chart} .plot", "plot => plot.data.map(({name, x, y}) => ({name, x, y}))"
        )

    best = results.earnings.iloc[0]
    row = page.locator("#money tbody tr").first.text_content()
    assert all(f"{best[name]:,.0f}" in row for name in ("total", "gain", "gain_low", "gain_high"))
    assert page.text_content("#money h3") == VALUE and "are left out" in page.text_content("#money")
    assert drawn("money-1")[-1]["y"][-1] == pytest.approx(best["gain"], rel=1e-4)
    assert min(drawn("over-time")[0]["y"]) > 0 and "negative" not in page.text_content("#where")
    assert TOP in page.text_content("#hierarchy tbody th")

    page.select_option("#few-paths select", label=f"{PATHS}: b")
    *paths, outcome = drawn("few-paths")
    origin = str(np.datetime64(outcome["x"][0], "ms"))
    stored = results.find_paths([PATHS], ["b"], [origin]).pivot(index="time", columns="path", values="value")
    np.testing.assert_allclose([each["y"] for each in paths[::-1]], stored.T[:10], rtol=1e-4)
    shares, _ = drawn("peak-time")
    np.testing.assert_allclose(shares["y"], (stored == stored.max()).mean(axis=1), atol=1e-3)
    assert drawn("peak-size")[1]["x"][0] == pytest.approx(max(outcome["y"]), rel=1e-4)
    assert not problems
