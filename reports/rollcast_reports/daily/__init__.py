"""The pages of `forecast` and `monitor`. They are drawn in SVG with no script, so they are small enough to mail."""
