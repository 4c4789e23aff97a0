"""Reading data, and knowing when each value became known."""
