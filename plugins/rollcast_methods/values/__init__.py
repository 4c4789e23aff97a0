"""Value scores: what acting on a forecast would have earned."""
