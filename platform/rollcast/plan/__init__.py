"""Origins, their windows, and the moments at which models are fitted."""
