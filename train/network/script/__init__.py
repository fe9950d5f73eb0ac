"""Gives the engine the lines of a model that define its network, and no others."""
