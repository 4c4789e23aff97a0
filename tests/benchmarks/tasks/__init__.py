"""A wide bench of short tasks on real data. None of their origins is scored in a study or in a publication.

It uses only the public API, so that any release can run it.
"""

from tasks import days_ahead, fleets, months_ahead, weather

TASKS = days_ahead.TASKS | months_ahead.TASKS | weather.TASKS | fleets.TASKS
