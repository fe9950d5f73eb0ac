"""Measures the detector through the device loop: one file to a trial."""
