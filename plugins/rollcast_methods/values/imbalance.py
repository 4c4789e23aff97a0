"""A bid in a market, and the settlement of its error.

A seller with the outcome y and the bid b has the surplus d = y − b, which is negative in a shortfall, and earns

    b·P + d·(S − impact·d)

where P is the market's price and S the price at which the error is settled. For a buyer, y and b change their signs.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from rollcast import Context, Floats, RollcastError, Value, Window


def _column_or_number(given: object) -> str | float | None:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
        raise ValueError(f"expected the name of a column or a number, got {given!r}")
    return float(given)


Price = Annotated[str | float | None, PlainValidator(_column_or_number)]


class Imbalance(Value):
    """Bids the forecast in a market, and settles the difference from the outcome."""

    price: Price = 0.0
    """The price at which the bid is traded: a column or a number. With 0, only the cost of the errors is counted."""
    imbalance_price: Price = None
    """The one price at which any error is settled."""
    shortfall_price: Price = None
    """The price paid for energy that is lacking, if it is not `imbalance_price`."""
    surplus_price: Price = None
    """The price received for energy that is left over, if it is not `imbalance_price`."""
    shortfall_cost: Price = None
    """In place of `shortfall_price`: how much more than `price` a unit that is lacking costs."""
    surplus_cost: Price = None
    """In place of `surplus_price`: how much less than `price` a unit that is left over fetches."""
    impact: float = Field(0.0, ge=0, allow_inf_nan=False)
    """How far each unit of error moves the settlement price against the bidder."""
    level: float | None = Field(None, gt=0, lt=1)
    """Bids the quantile at this level, rather than the point forecast."""
    side: Literal["sell", "buy"] = "sell"
    """A producer sells the target. A supplier buys it, so that its total is negative: a cost."""
    target_is: Literal["energy", "power"] = "energy"
    """With "power", such as MW, each value is multiplied by its interval's length in hours."""

    @model_validator(mode="after")
    def _settles_both_ways(self) -> Self:
        for way in ("shortfall", "surplus"):
            given = [key for key in (f"{way}_price", f"{way}_cost") if getattr(self, key) is not None]
            if len(given) > 1:
                raise ValueError(f"give `{way}_price` or `{way}_cost`, not both")
            if not given and self.imbalance_price is None:
                raise ValueError(
                    f"say how a {way} is settled, with `imbalance_price`, `{way}_price` or `{way}_cost`"
                )
        return self

    def columns(self) -> list[str]:
        return [given for key, given in self if key.endswith(("price", "cost")) and isinstance(given, str)]

    def check(self, context: Context) -> None:
        lowest, highest = context.levels[0], context.levels[-1]
        if self.level is not None and not lowest <= round(self.level, 9) <= highest:
            raise RollcastError(
                f"its `level` of {self.level:g} lies outside the stored levels, {lowest:g} to {highest:g}. "
                "Add it to `quantiles` under [scoring]"
            )

    def earned(self, window: Window) -> Floats:
        sold = (1 if self.side == "sell" else -1) * (window.hours if self.target_is == "power" else 1)
        bid = sold * self._bid(window)
        surplus, price = sold * window.outcomes - bid, _values(self.price, window)
        paid = self._settled_at(self.shortfall_price, self.shortfall_cost, 1, window)
        received = self._settled_at(self.surplus_price, self.surplus_cost, -1, window)
        earned = bid * price + surplus * (np.where(surplus < 0, paid, received) - self.impact * surplus)
        # Whichever price a method meets, all methods must be paid for the same times.
        return np.where(np.isnan(paid + received), np.nan, earned)

    def explain(self) -> str:
        bid = "The point forecast" if self.level is None else f"The {100 * self.level:g}% quantile"
        impact = "Beyond the `impact` that the spec gives, the" if self.impact else "The"
        return (
            f"{bid} is {'sold' if self.side == 'sell' else 'bought'} in full at the market's price, and its error "
            f"is settled afterwards. {impact} bids are taken not to move any price. Fees, curtailment and later "
            "trading are left out. Perfect foresight bids the outcome and does not know the prices, so a lucky "
            "error can earn more than it."
        )

    def _bid(self, window: Window) -> Floats:
        if self.level is None:
            return window.point
        place = np.interp(self.level, window.levels, np.arange(len(window.levels)))
        below, above = window.quantiles[:, math.floor(place)], window.quantiles[:, math.ceil(place)]
        return below + place % 1 * (above - below)

    def _settled_at(self, price: Price, cost: Price, sign: int, window: Window) -> Floats:
        if cost is not None:
            return _values(self.price, window) + sign * _values(cost, window)
        return _values(self.imbalance_price if price is None else price, window)


def _values(given: Price, window: Window) -> Floats:
    return window.column(given) if isinstance(given, str) else np.full(len(window.point), given)
