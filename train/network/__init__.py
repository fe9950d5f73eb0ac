"""A feeder model to its response."""
