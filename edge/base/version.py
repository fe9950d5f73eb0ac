"""The version of this hifloc. setup.py tells how it is numbered."""

from functools import cache


@cache
def own_version() -> str:
    from importlib.metadata import version  # slow to import, and seldom needed

    return version("hifloc")
