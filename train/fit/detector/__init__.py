"""Trains the detector's classifier on simulated arcs and loads."""
