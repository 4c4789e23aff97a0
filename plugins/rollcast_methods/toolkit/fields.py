"""Types of parameters that several methods share."""

from typing import Annotated

from pydantic import AfterValidator

from rollcast import Duration


def _above_zero(duration: Duration) -> Duration:
    if not duration:
        raise ValueError("must be longer than zero")
    return duration


Span = Annotated[Duration, AfterValidator(_above_zero)]
