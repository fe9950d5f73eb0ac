"""The device service: sources, outputs and the loop between them. Private."""
