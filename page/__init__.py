"""The status page: a process of its own, which the service tells what to show."""
