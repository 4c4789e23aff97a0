"""Members for load and prices that serve when the window is near."""

from rollcast_methods.auto.rules.rule import RELEVANT, Rule, habit_driven, seldom
from rollcast_methods.toolkit.spans import YEAR

RULES = [
    Rule(
        "neural",
        lambda task: habit_driven(task) and task.near,
        # It learns at every origin. A refit only bounds how much `forecast` has to replay.
        lambda task: {
            "use": "neural-qr",
            "features": RELEVANT,
            "refit": "1y" if task.history >= 2 * YEAR else "never",
        },
        "Days ahead the latest outcomes still tell, and networks that keep learning follow them best.",
        most_series=40,
    ),
    Rule(
        "lear",
        lambda task: habit_driven(task) and task.near,
        lambda task: {"use": "lear", "windows": ["84d", "364d", "1456d"]} | RELEVANT | task.refit("1w"),
        "A lasso on the last days' profiles errs in other ways than the networks.",
        most_series=12,
    ),
    Rule(
        "rbf",
        habit_driven,
        lambda task: (
            {"use": "admm-rbf-qr", "features": RELEVANT} | ({"select": 0} if task.near else {}) | seldom(task)
        ),
        "It learns curves and interactions among the calendar, the covariates and earlier outcomes.",
        most_series=6,
    ),
]
