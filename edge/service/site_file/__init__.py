"""Reads a site file."""
