"""The durable record of events, and of what stands. docs/outputs.md has its format."""
