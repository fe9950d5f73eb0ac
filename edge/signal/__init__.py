"""Frames to cycles, and fits."""
