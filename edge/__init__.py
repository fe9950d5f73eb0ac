"""All that runs on the device. Private: the public names are in `hifloc`."""
