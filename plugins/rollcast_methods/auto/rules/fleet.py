"""The member that all series of a fleet share."""

from rollcast_methods.auto.rules.rule import Rule, habit_driven, seldom

RULES = [
    Rule(
        "fleet",
        lambda task: habit_driven(task) and task.series > 1,
        lambda task: {"use": "fleet-qr"} | seldom(task),
        "Meters behave alike, so one model learns from them all, and serves a new one from its first days.",
    ),
]
