"""Writes an export's folder."""

import json
from contextlib import suppress
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import atomic_write, check_writable
from hifloc.edge.locate.model import Model
from hifloc.export.relay.c_source import c_files, check_can_be_c
from hifloc.export.relay.card import card_of, file_of
from hifloc.export.relay.graphs import detector_graph, locator_graphs

CARD = "card.json"


def _earlier_files(folder: Path) -> list[Path]:
    """Of an export that is there already. Any other file is the user's."""
    if not (card := folder / CARD).exists():
        return []
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads(card.read_bytes())["sha256"]
        return [path for path in folder.iterdir() if path.name in listed]
    raise HiflocError(f"{card}: is not the card of an export; move it, or choose another folder")


def export_for_relay(model: Model | None, source: Path, folder: Path, has_c: bool) -> list[str]:
    """Returns the files' names. `source` is the file of `model`, or of the detector without one."""
    if has_c:
        check_can_be_c(model.card if model else None, str(source))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HiflocError(
            f"{folder}: cannot be made a folder ({error.strerror}); choose another"
        ) from None
    check_writable(folder / CARD)
    earlier = _earlier_files(folder)
    detector, parts = detector_graph(), locator_graphs(model) if model else []
    files = {file_of(graph): graph.SerializeToString() for graph in (detector, *parts)}
    if has_c:
        files |= c_files(detector, model.card if model else None, parts)
    files[CARD] = card_of(detector, model, parts, files)  # last, so that it vouches for the rest
    if source.resolve() in {(folder / name).resolve() for name in files}:
        raise HiflocError(f"{source}: would be overwritten by the export; choose another folder")
    for name, data in files.items():
        with atomic_write(folder / name) as stream:
            stream.write(data)
    for path in earlier:
        if path.name not in files:
            path.unlink()
    return list(files)
