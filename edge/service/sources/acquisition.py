"""Keeps a source open, counts what it loses, and keeps time across its absences."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import SampledValuesSource, Site
from hifloc.edge.service.sources.feed import Feed
from hifloc.edge.service.sources.pace import Pace
from hifloc.edge.service.sources.source import Run, SourceEnded
from hifloc.edge.service.trouble import Trouble

_POLL_S = 0.1
_REOPEN_S = 0.25
_SILENT_S, _PAUSE_S = 2.0, 1.25  # after which a converter is reopened; more than a sender pauses
_PACE_S, _PACE_SHARE = 20.0, 0.006  # long enough that a read's 0.1 s is less than that share
# Waking costs more than the work. An arc takes longer than this to confirm, so no alarm waits.
_REST_S, _TRICKLES = 0.045, 20


def feed_of(site: Site) -> Feed:
    """Only the kind in use is imported, so that the service starts sooner."""
    if isinstance(site.source, SampledValuesSource):
        from hifloc.edge.service.sources.merging_units import MergingUnits

        return MergingUnits(site, site.source)
    from hifloc.edge.service.sources.converter import Converter

    return Converter(site, site.source)


@dataclass
class Tally:
    """Of one feeder."""

    trouble: Trouble
    pace: Pace
    gaps: int = 0
    frames_lost: int = 0
    paced: int = 0  # frames, lost ones too, since the time after
    paced_since_s: float = field(default_factory=time.monotonic)
    heard_s: float | None = None
    was_away: bool = False


class Acquisition:
    def __init__(self, site: Site, trouble_of: Callable[[str | None], Trouble]) -> None:
        self.feed, self.has_ended = feed_of(site), False
        self.tallies = [
            Tally(trouble_of(feeder.name), Pace(site.rate_hz, time.monotonic()))
            for feeder in site.feeders
        ]
        self._rate_hz, self._trickles, self._opened_s = site.rate_hz, 0, time.monotonic()

    def open(self) -> None:
        """A source that is absent may yet come. One that is not as configured is an error."""
        try:
            self.feed.open()
            self._opened_s = time.monotonic()
        except OSError as error:
            self._lose(error.strerror or str(error))
        except HiflocError:
            self.feed.close()
            raise

    def _lose(self, why: str) -> None:
        self.feed.close()
        for tally in self.tallies:
            tally.was_away = True
            tally.trouble(
                "source",
                f"{self.feed.label} is lost ({why}), so arcs cannot be seen; it will be reopened",
            )

    def read(self, may_rest: bool) -> list[list[Run]]:
        """By feeder. Returns within a fraction of a second, with or without frames."""
        if may_rest and self._trickles > _TRICKLES:
            time.sleep(_REST_S)
        feed, by_feeder = self.feed, [list[Run]() for _ in self.tallies]
        try:
            if feed.is_open:
                by_feeder = feed.read(_POLL_S)
            else:
                time.sleep(_REOPEN_S)
                self.open()
        except (SourceEnded, OSError, HiflocError) as error:
            if feed.is_live:
                self._lose(str(error))
            elif isinstance(error, SourceEnded):
                self.has_ended = True
            else:
                raise HiflocError(
                    f"{feed.label}: cannot be read ({error}); check the input"
                ) from None
        now_s = time.monotonic()
        most = max(
            self._count(tally, runs, now_s)
            for tally, runs in zip(self.tallies, by_feeder, strict=True)
        )
        # Frames that come no faster than they are made. A file or a fast sender is never slowed.
        is_small = 0 < most < 2.5 * _REST_S * self._rate_hz
        self._trickles = self._trickles + 1 if is_small and feed.has_deep_buffer else 0
        return by_feeder

    def _count(self, tally: Tally, runs: list[Run], now_s: float) -> int:
        """Returns how many frames came."""
        feed, came = self.feed, sum(len(frames) for _, frames in runs)
        if runs:
            if tally.was_away and tally.heard_s and not feed.counts_its_own_gaps:
                runs[0] = max(round((now_s - tally.heard_s) * self._rate_hz), 1), runs[0][1]
            tally.heard_s, tally.was_away = now_s, False
            tally.gaps += sum(lost > 0 for lost, _ in runs)
            tally.frames_lost += (all_lost := sum(lost for lost, _ in runs))
            tally.paced += all_lost + came
            tally.pace.note(came, now_s)
        if feed.is_open:
            self._judge(tally, now_s)
        return came

    def _judge(self, tally: Tally, now_s: float) -> None:
        is_silent = now_s - max(tally.heard_s or 0, self._opened_s) > _SILENT_S
        if is_silent and self.feed.reopens_when_silent:
            self._lose("it has stopped sending")
        elif not tally.pace.is_kept(now_s):
            gives = "no frames" if now_s - (tally.heard_s or 0) > _PAUSE_S else "too few frames"
            message = f"{self.feed.label} gives {gives}, so arcs cannot be seen; {self.feed.advice}"
            tally.trouble("source", message)
        elif not tally.was_away:
            tally.trouble("source", None)

    def check_rate(self, feeder: int, measured_hz: float) -> None:
        """Frames that come faster than configured make the supply seem slower by as much."""
        tally, now_s = self.tallies[feeder], time.monotonic()
        if now_s < tally.paced_since_s + _PACE_S:
            return
        pace = tally.paced / (now_s - tally.paced_since_s) / self._rate_hz
        tally.paced, tally.paced_since_s = 0, now_s
        error = min(abs(measured_hz * pace / nominal_hz - 1) for nominal_hz in (50, 60))
        message = (
            f"{self.feed.label} gives {pace * self._rate_hz:.0f} frames a second, and "
            f"source.rate_hz is {self._rate_hz:g}; set it to the true rate"
        )
        is_wrong = abs(pace - 1) > _PACE_SHARE and error < _PACE_SHARE
        tally.trouble("rate_setting", message if is_wrong else None)
