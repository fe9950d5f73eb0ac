"""Where events go: one file to a protocol."""
