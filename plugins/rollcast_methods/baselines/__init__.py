"""Methods that any other should beat."""
