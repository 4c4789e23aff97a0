"""Works out which forecasts are missing, and has workers compute them."""
