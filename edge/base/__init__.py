"""What every other package builds on: types, errors, events and files."""
