"""What the service reads: each feeder's frames, from whatever source."""

from abc import ABC, abstractmethod

from hifloc.edge.service.sources.source import Run


class Feed(ABC):
    """A `feeder` is its place in the site file. The attributes are as a `Source`'s."""

    label = ""
    advice = "check the sender, its format and source.rate_hz"  # when too few frames come
    is_live = has_deep_buffer = True
    reopens_when_silent = False
    counts_its_own_gaps = False  # even across a time in which it was not open
    left_over_bytes = 0

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> list[list[Run]]:
        """By feeder."""

    @abstractmethod
    def counts(self) -> dict[str, int]:
        """Of overruns, and of whatever else it has passed over."""

    def problems(self, feeder: int) -> dict[str, str | None]:
        """By kind, what is wrong with a feeder's signals."""
        return {}

    def notes(self, feeder: int) -> list[tuple[str, str]]:
        """Kinds and messages of what has happened since this was last asked."""
        return []

    def is_simulated(self, feeder: int) -> bool:
        return False
