"""How a source or an output tells the service of a problem."""

from collections.abc import Callable

# Told a part's name, and what is wrong with it or None once it works.
Trouble = Callable[[str, str | None], None]
