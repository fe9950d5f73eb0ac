"""A table of channels to evenly spaced frames of the head's six."""
