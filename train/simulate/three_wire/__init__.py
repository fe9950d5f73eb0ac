"""A three-wire network in the time domain, with earth faults on it and switching."""
