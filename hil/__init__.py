"""Recording formats and replay. Private: the public names are in `hifloc`."""
