"""Keeps a source open, counts what it loses, and keeps time across its absences."""

import time

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import RawSource, Site
from hifloc.edge.service.sources.iio import Iio
from hifloc.edge.service.sources.raw import Raw
from hifloc.edge.service.sources.source import Run, Source, SourceEnded
from hifloc.edge.service.trouble import Trouble

_POLL_S = 0.1
_REOPEN_S = 0.25
_SILENT_S = 2.0
_PACE_S, _PACE_SHARE = 20.0, 0.006  # long enough that a read's 0.1 s is less than that share
# Waking costs more than the work. An arc takes longer than this to confirm, so no alarm waits.
_REST_S, _TRICKLES = 0.045, 20


def source_of(site: Site) -> Source:
    if isinstance(site.source, RawSource):
        return Raw(site.source, site.channels, site.rate_hz)
    return Iio(site.source, site.channels, site.rate_hz)


class Acquisition:
    def __init__(self, site: Site, trouble: Trouble) -> None:
        self.source = source_of(site)
        self.has_ended = False
        self.gaps = self.frames_lost = self._trickles = 0
        self._rate_hz, self._trouble = site.rate_hz, trouble
        self._heard_s = self._opened_s = time.monotonic()
        self._has_been_heard = self._was_away = False
        self._paced, self._paced_since_s = 0, self._heard_s

    def open(self) -> None:
        """A source that is absent may yet come. One that is not as configured is an error."""
        try:
            self.source.open()
            self._opened_s = time.monotonic()
        except OSError as error:
            self._lose(error.strerror or str(error))
        except HiflocError:
            self.source.close()
            raise

    def _lose(self, why: str) -> None:
        self.source.close()
        self._was_away = True
        self._trouble(
            "source",
            f"{self.source.label} is lost ({why}), so arcs cannot be seen; it will be reopened",
        )

    def read(self, may_rest: bool) -> list[Run]:
        """Returns within a fraction of a second, with or without frames."""
        if may_rest and self._trickles > _TRICKLES:
            time.sleep(_REST_S)
        runs: list[Run] = []
        try:
            if self.source.is_open:
                runs = self.source.read(_POLL_S)
            else:
                time.sleep(_REOPEN_S)
                self.open()
        except (SourceEnded, OSError, HiflocError) as error:
            if self.source.is_live:
                self._lose(str(error))
            elif isinstance(error, SourceEnded):
                self.has_ended = True
            else:
                raise HiflocError(
                    f"{self.source.label}: cannot be read ({error}); check the input"
                ) from None
        now_s = time.monotonic()
        # Frames that come no faster than they are made. A file or a fast sender is never slowed.
        is_small = len(runs) == 1 and len(runs[0][1]) < 2.5 * _REST_S * self._rate_hz
        self._trickles = self._trickles + 1 if is_small and self.source.has_deep_buffer else 0
        if not runs:
            if (
                self.source.is_live
                and self.source.is_open
                and now_s - max(self._heard_s, self._opened_s) > _SILENT_S
            ):
                if self.source.reopens_when_silent:
                    self._lose("it has stopped sending")
                else:
                    self._trouble(
                        "source",
                        f"{self.source.label} gives no frames, so arcs cannot be seen; check "
                        "the sender and its format",
                    )
            return runs

        if self._was_away and self._has_been_heard:
            runs[0] = max(round((now_s - self._heard_s) * self._rate_hz), 1), runs[0][1]
        self._heard_s, self._has_been_heard, self._was_away = now_s, True, False
        self._trouble("source", None)
        for lost, _ in runs:
            self.gaps += lost > 0
            self.frames_lost += lost
        self._paced += sum(lost + len(frames) for lost, frames in runs)
        return runs

    def check_rate(self, measured_hz: float) -> None:
        """Frames that come faster than configured make the supply seem slower by as much."""
        now_s = time.monotonic()
        if now_s < self._paced_since_s + _PACE_S:
            return
        pace = self._paced / (now_s - self._paced_since_s) / self._rate_hz
        self._paced, self._paced_since_s = 0, now_s
        error = min(abs(measured_hz * pace / nominal_hz - 1) for nominal_hz in (50, 60))
        message = (
            f"{self.source.label} gives {pace * self._rate_hz:.0f} frames a second, and "
            f"source.rate_hz is {self._rate_hz:g}; set it to the true rate"
        )
        is_wrong = abs(pace - 1) > _PACE_SHARE and error < _PACE_SHARE
        self._trouble("rate_setting", message if is_wrong else None)
