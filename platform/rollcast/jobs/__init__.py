"""Works out which forecasts the store lacks, and has workers compute them."""
