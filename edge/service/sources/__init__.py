"""Where live frames come from: one file to a protocol."""
