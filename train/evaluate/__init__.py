"""Trials through the real loop."""
