"""The monitor: it scores what was issued against the newest outcomes, and compares that with the backtest."""

from rollcast.workflows.monitor.run import monitor as monitor
