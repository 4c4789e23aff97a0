import numpy as np
import pandas as pd
import pytest

from rollcast.results.caveats import _on_mape
from rollcast.results.comparison import Comparison
from rollcast.results.details import PointCounts
from rollcast.results.verdict import verdict


def judge(baseline="base", **losses):
    pinball = pd.DataFrame(losses)
    comparison = Comparison(pinball, pinball / len(pinball), baseline, overlap=1)
    summary = comparison.table.assign(n=len(pinball), pinball=pinball.mean()).sort_values("pinball")
    return verdict(summary.rename_axis("method").reset_index(), comparison).splitlines()


def around(mean, seed, count=100):
    noise = np.random.default_rng(seed).normal(size=count)
    return mean + noise - noise.mean()


def test_a_clear_winner_is_named_with_its_margins():
    headline, margins, certainty = judge(base=around(10, 0), good=around(5, 1), fair=around(8, 2))
    assert headline == "'good' forecast best, by more than luck."
    assert "50.0% lower than that of the baseline, 'base'" in margins
    assert "37.5% lower than that of the runner-up, 'fair'" in margins
    assert "p < 0.001" in certainty


def test_a_narrow_lead_is_not_a_win():
    headline, _, certainty = judge(base=around(10, 0), good=around(5, 1), close=around(5.05, 2))
    assert headline == "'good' leads, but 'close' may be as good."
    assert "could be luck" in certainty and "The other one can be ruled out" in certainty


def test_seven_origins_name_no_winner():
    headline, margins, certainty = judge(base=around(100, 0, 7), good=around(5, 1, 7))
    assert "too few origins" in headline and "interval" not in margins
    assert "at least 8 origins" in certainty


def test_a_winning_baseline_is_told():
    assert "No method beat the baseline." in judge(base=around(5, 0), other=around(9, 1))[1]


def test_a_copy_of_the_winner_is_no_rival():
    headline, margins, _ = judge(base=around(10, 0), good=around(5, 1), copy=around(5, 1))
    assert headline == "'good' and 'copy' forecast best, by more than luck."
    assert margins.startswith("Their") and "runner-up" not in margins


@pytest.mark.parametrize(
    ("zero", "near_zero", "told"),
    [(0, 0, None), (2, 0, "MAPE leaves out 2 points"), (400, 100, "MAPE means little here: 50.0%")],
)
def test_mape_is_qualified(zero, near_zero, told):
    found = list(_on_mape(PointCounts(compared=1000, zero=zero, near_zero=near_zero)))
    assert [line[: len(told)] for line in found] == ([told] if told else [])
