"""Small files beside the journal, which show that it is gone, old or behind."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from hifloc.edge.base.files import atomic_write

_FORMAT = b"hifloc serial 1: "


def give_to_folders_owner(path: Path) -> None:
    """What root makes, as in `sudo hifloc reset`, must stay open to the service's user."""
    with suppress(OSError):
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


class Witness:
    def __init__(self, journal: Path) -> None:
        self._serial = journal.with_name(f"{journal.name}.serial")
        self._behind = journal.with_name(f"{journal.name}.behind")

    @property
    def has_seen_a_journal(self) -> bool:
        return self._serial.exists() or self.is_behind

    @property
    def is_behind(self) -> bool:
        return self._behind.exists()

    @property
    def serial(self) -> int:
        """Of the last `standing` that was written. 0 if that is not known."""
        try:
            with self._serial.open("rb") as stream:
                return int(stream.read(len(_FORMAT) + 18).removeprefix(_FORMAT))
        except (OSError, ValueError):
            return 0

    def doubt_of(self, standing: dict[str, Any]) -> str | None:
        """Why a journal's whole record of what stands may not be the last one."""
        if standing.get("serial", self.serial) < self.serial:
            return "the journal is an older copy"
        return "the journal could not be written during an alarm" if self.is_behind else None

    def note_written(self, serial: int) -> None:
        if serial != self.serial:
            with atomic_write(self._serial) as stream:
                stream.write(b"%s%d\n" % (_FORMAT, serial))
            give_to_folders_owner(self._serial)
        if self.is_behind:
            self._behind.unlink()

    def note_behind(self) -> None:
        """A full disk still takes a change of name."""
        with suppress(OSError):
            if self._serial.exists():
                self._serial.replace(self._behind)
            else:
                self._behind.touch()
