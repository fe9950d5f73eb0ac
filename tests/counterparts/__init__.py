"""The real programs, and the one emulated chip, that the service is tested against."""
