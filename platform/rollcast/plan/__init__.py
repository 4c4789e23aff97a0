"""Checks a spec against its data, and settles the origins, the methods and the moments at which each is fitted."""
