"""Follows the day's profile, and its response to the covariates, as they drift."""

from rollcast_methods.toolkit.kalman.tracker import Outlook, Tracker

__all__ = ["Outlook", "Tracker"]
