"""The device loop, as a recording is played through it."""

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.detector import Finding
from hifloc.edge.sensing_monitor import SensingMonitor


class KeepingMonitor(SensingMonitor):
    """Also keeps the cycles behind the first few alarms, to train on or to draw."""

    kept: tuple[ArcTrack, ...] = ()

    def expect(self, resolutions: Floats, why_not_to_locate: str | None) -> None:
        """What a recording's reader knows, and its frames do not show."""
        self._stream.set_resolutions(resolutions.tolist())
        self._why_not_to_locate = why_not_to_locate

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        if finding.what == "alarm" and len(self.kept) < 8:
            self.kept += (finding.track,)
        return super()._announce(finding, time_s)
