"""One model for the load of many meters."""
