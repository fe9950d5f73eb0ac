"""What each release offered and stored. docs/development.md says how to add one."""
