"""The workspace: one DuckDB file of datasets, runs, forecasts, scores and failures."""
