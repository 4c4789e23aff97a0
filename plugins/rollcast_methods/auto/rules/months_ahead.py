"""Members for load and prices that serve when the window is far."""

from rollcast_methods.auto.rules.rule import RELEVANT, Rule, habit_driven, seldom
from rollcast_methods.toolkit.spans import YEAR

RULES = [
    Rule(
        "density",
        lambda task: habit_driven(task) and not task.near,
        lambda task: {"use": "ckd-w"} | seldom(task),
        "Weeks ahead, what is left is the time of the week and of the year.",
        most_series=30,
    ),
    Rule(
        "seasonal",
        lambda task: habit_driven(task) and not task.near and task.history >= 1.25 * YEAR,
        lambda task: {"use": "seasonal-qr"} | seldom(task),
        "With a season seen twice, a trend can be told from the yearly cycle.",
        most_series=30,
    ),
    Rule(
        "boosted",
        lambda task: habit_driven(task) and not task.near and task.has_forecasts,
        lambda task: {"use": "boosted-qr", "features": RELEVANT} | seldom(task),
        "A column that bears on the target is known for the whole window.",
        most_series=30,
    ),
    Rule(
        "scenarios",
        lambda task: habit_driven(task) and task.has_temperature and task.kind != "price",
        lambda task: {"use": "weather-scenarios"} | task.refit("1w"),
        "Load answers to the temperature, and earlier years tell what it may be.",
        most_series=30,
    ),
]
