"""A module for each section of the page. Its `build` gives what the template of the same name shows."""
