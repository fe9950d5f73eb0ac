"""Self-contained HTML pages. Private."""
