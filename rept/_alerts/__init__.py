"""Alerts: a baseline of past windows, and the scores that compare a new window with it."""
