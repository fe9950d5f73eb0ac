"""The most stack that a function can use, from the call graphs that GCC writes."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path

_NODE = re.compile(r'node: \{ title: "([^"]*)" label: "[^"]*\\n(\d+) bytes \(([a-z,]+)\)')
_EDGE = re.compile(r'edge: \{ sourcename: "([^"]*)" targetname: "([^"]*)"')


def deepest_bytes(folder: Path) -> dict[str, int]:
    """By function, for the objects under `folder`. The C library's own frames are not counted."""
    text = "".join(path.read_text() for path in folder.rglob("*.ci"))
    own_bytes, callees = {}, defaultdict(set)
    for name, size, kind in _NODE.findall(text):
        if kind == "dynamic":
            raise ValueError(f"the frame of {name} has no bound")
        own_bytes[name] = int(size)
    for caller, callee in _EDGE.findall(text):
        if callee == "__indirect_call":
            raise ValueError(f"{caller} calls through a pointer, so its stack is not known")
        callees[caller].add(callee)

    @cache
    def deepest(name: str) -> int:
        return own_bytes.get(name, 0) + max(map(deepest, callees[name]), default=0)

    return {name: deepest(name) for name in own_bytes}
