"""The rules by which `auto` chooses its members."""

from rollcast_methods.auto.rules import days_ahead, fleet, months_ahead, simple, weather

RULES = [*weather.RULES, *days_ahead.RULES, *months_ahead.RULES, *fleet.RULES, *simple.RULES]
