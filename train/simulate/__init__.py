"""Arcs, loads and instruments on a feeder."""
