"""The spec: what to read, when to forecast, and with which methods."""
