"""Voltage sensors out on the line: what they keep, and what the head makes of their answers."""
