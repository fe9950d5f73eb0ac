"""One file to a command. Each has `register`, which adds it to the parser."""
