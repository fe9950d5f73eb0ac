"""One stream of frames that holds every feeder's channels."""

from hifloc.edge.service.site import Channel, IioSource, RawSource, Site
from hifloc.edge.service.sources.feed import Feed
from hifloc.edge.service.sources.raw import Raw
from hifloc.edge.service.sources.source import Run, Source


def _source_of(settings: RawSource | IioSource, channels: list[Channel], rate_hz: float) -> Source:
    if isinstance(settings, RawSource):
        return Raw(settings, channels, rate_hz)
    from hifloc.edge.service.sources.iio import Iio

    return Iio(settings, channels, rate_hz)


class Converter(Feed):
    def __init__(self, site: Site, settings: RawSource | IioSource) -> None:
        channels = list(dict.fromkeys(each for feeder in site.feeders for each in feeder.channels))
        self._columns = [list(map(channels.index, feeder.channels)) for feeder in site.feeders]
        self._source = _source_of(settings, channels, site.rate_hz)
        self.label, self.reopens_when_silent = self._source.label, self._source.reopens_when_silent

    @property
    def is_open(self) -> bool:
        return self._source.is_open

    def open(self) -> None:
        self._source.open()
        self.is_live, self.has_deep_buffer = self._source.is_live, self._source.has_deep_buffer

    def close(self) -> None:
        self.left_over_bytes = len(self._source.left_over)
        self._source.close()

    def read(self, timeout_s: float) -> list[list[Run]]:
        runs = self._source.read(timeout_s)
        if len(self._columns) == 1:
            return [runs]
        return [[(lost, frames.take(own, 1)) for lost, frames in runs] for own in self._columns]

    def counts(self) -> dict[str, int]:
        return {"overruns": self._source.overruns}
