"""Currents that never repeat, sample by sample, and what the head sees of them."""
