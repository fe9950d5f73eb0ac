"""Whether the system's clock follows a time source, as the kernel knows it."""

import ctypes

_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_TIMEX_BYTES = 512  # more than `struct timex` takes on any board. All zeros ask, and set nothing
_LIBC = ctypes.CDLL(None)


def is_synchronised() -> bool:
    """False too where the service is not allowed to ask."""
    return bool(0 <= _LIBC.adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)
