"""What the text of one cell says: a number, a date, a time of day or a time zone."""
