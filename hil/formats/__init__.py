"""Files to tables of channels: one file to a format."""
