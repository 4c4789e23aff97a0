"""Checks on dirty inputs. A method passes by being robust, or by asking for screened views."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.workflows.conformance.trial import Broken, Subject, days_left

Edit = Callable[[pd.DataFrame], pd.DataFrame]
_SCREEN = "Return Needs(screened=True), or bound what one value can do"


def wild_last_reading(subject: Subject) -> None:
    """The last outcome before the origin is ten times too high."""

    def edit(frame: pd.DataFrame) -> pd.DataFrame:
        last = frame.index[days_left(frame) == 1][-1]
        return frame.assign(load=frame["load"].mask(frame.index == last, 10 * frame["load"]))

    _require_plausible(subject, edit, _SCREEN)


def wild_history(subject: Subject) -> None:
    """The history holds -9999, and a day in a unit a thousand times smaller."""

    def edit(frame: pd.DataFrame) -> pd.DataFrame:
        load = frame["load"].mask(days_left(frame) == 7, 1000 * frame["load"])
        return frame.assign(load=load.mask(frame.index.isin(frame.index[days_left(frame) == 20][:3]), -9999))

    _require_plausible(subject, edit, _SCREEN)


def stuck_meter(subject: Subject) -> None:
    """The meter has read 0 for the last three days, and screening has taken those out.

    A method alone cannot tell that from a plant that has closed.
    """
    _require_plausible(
        subject,
        lambda frame: frame.assign(load=frame["load"].mask(days_left(frame).between(1, 3), 0)),
        "Allow for outcomes that are missing up to the origin",
        screen=True,
    )


def wild_covariate(subject: Subject) -> None:
    """Three values of each covariate in the window are a thousand times too high."""

    def edit(frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.copy()
        frame.loc[frame.index[days_left(frame) == 0][-3:], subject.context.covariates()] *= 1000
        return frame

    _require_plausible(subject, edit, _SCREEN)


def near_constant_covariate(subject: Subject) -> None:
    """Each covariate holds only traces in training, and is 15 in the window, as at the first snow."""

    def edit(frame: pd.DataFrame) -> pd.DataFrame:
        traces = 0.01 * (np.random.default_rng(0).random(len(frame)) < 0.03)
        snow = np.where(days_left(frame) == 0, 15.0, traces)
        return frame.assign(**dict.fromkeys(subject.context.covariates(), snow))

    _require_plausible(
        subject, edit, "Give no weight to an input that hardly varied, and do not extrapolate far"
    )


def covariate_outage(subject: Subject) -> None:
    """Every covariate is missing from two days before the origin to the end of the window."""

    def edit(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(
            **{name: frame[name].mask(days_left(frame) <= 2) for name in subject.context.covariates()}
        )

    _require_plausible(subject, edit, "Fall back on what can be said without the covariates")


ADVICE: dict[str, Callable[[Subject], None]] = {
    check.__name__: check
    for check in (
        wild_last_reading,
        wild_history,
        stuck_meter,
        wild_covariate,
        near_constant_covariate,
        covariate_outage,
    )
}


def _require_plausible(subject: Subject, edit: Edit, advice: str, screen: bool | None = None) -> None:
    """The forecast lies within the clean outcomes' range, widened on either side by half of its width."""
    clean: list[Floats] = []

    def recorded(frame: pd.DataFrame) -> pd.DataFrame:
        clean.append(frame["load"].to_numpy())
        return edit(frame)

    values = subject.latest_forecast(subject.plan(edit=recorded, screen=screen))
    low, high = clean[0].min(), clean[0].max()
    distances = np.abs(values - (low + high) / 2)
    if distances.max() > high - low:
        raise Broken(
            f"it forecasts {values.flat[distances.argmax()]:.6g}, where the true outcomes run from {low:.0f} to "
            f"{high:.0f}. {advice}."
        )
