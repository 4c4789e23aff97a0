"""The last known value."""

import numpy as np

from rollcast import Forecast, Method, RollcastError, View


class Persistence(Method):
    """Repeats the last known outcome."""

    def predict(self, view: View) -> Forecast:
        outcomes = known_outcomes(view)
        return Forecast(point=np.full(len(view.window_rows()), outcomes[-1]))


def known_outcomes(view: View) -> np.ndarray:
    outcomes = view.values()[~np.isnan(view.values())]
    if not len(outcomes):
        raise RollcastError(
            f"no value of '{view.context.target}' is known in the training span. Lengthen `train`."
        )
    return outcomes
