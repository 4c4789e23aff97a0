"""The models of other forecasting libraries. Each library is imported only when a spec uses it."""
