"""Samples to a calibrated model."""
