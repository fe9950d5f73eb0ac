"""Frames as a merging unit would send them: IEC 61850-9-2 sampled values."""

from collections.abc import Sequence

import numpy as np
from open61850.ethernet import ETHERTYPE_SV, build_frame
from open61850.sv import SvAsdu, SvPDU, encode_sv_pdu

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.service.site import Channel

_TO, _FROM = "01:0c:cd:04:00:01", "02:00:00:00:00:01"
_APP_ID, _PRIORITY, _GLOBAL_CLOCK, _SIMULATED = 0x4000, 4, 2, 0x8000
_LEAST_INPUTS, _MOST_COUNTS = 8, 2**31 - 1
_PER_FRAME = {4800: 2, 12_800: 8, 14_400: 6, 15_360: 8}  # as the standards have it; or else 1


class MergingUnit:
    """Of the streams that the channels name. Their inputs without a channel are 0."""

    def __init__(
        self,
        channels: Sequence[Channel],
        rate_hz: int,
        revisions: dict[str, int] | None = None,
        is_simulated: bool = False,
    ) -> None:
        self._channels, self._rate_hz = channels, rate_hz
        self._revisions, self._is_simulated = revisions or {}, is_simulated

    def _samples(self, stream: str, frames: Floats, numbers: Integers) -> list[SvAsdu]:
        own = [
            (c, wave)
            for c, wave in zip(self._channels, frames.T, strict=True)
            if c.stream == stream
        ]
        inputs = max(_LEAST_INPUTS, *(channel.input + 1 for channel, _ in own))
        data = np.zeros((len(frames), inputs, 2), ">i4")  # a value, and its quality
        for channel, wave in own:
            counts = wave.astype(float) / (channel.gain * channel.ratio) + channel.offset
            data[:, channel.input, 0] = counts.round().clip(-_MOST_COUNTS, _MOST_COUNTS)
        revision = self._revisions.get(stream, 1)
        return [
            SvAsdu(stream, number % self._rate_hz, revision, _GLOBAL_CLOCK, row.tobytes())
            for number, row in zip(numbers.tolist(), data, strict=True)
        ]

    def packets(self, frames: Floats, numbers: Integers) -> list[bytes]:
        """In the order of their times."""
        names = dict.fromkeys(channel.stream for channel in self._channels)
        streams = [self._samples(name, frames, numbers) for name in names]
        size = _PER_FRAME.get(self._rate_hz, 1)
        return [
            build_frame(
                dst_mac=_TO,
                src_mac=_FROM,
                ethertype=ETHERTYPE_SV,
                app_id=_APP_ID,
                apdu=encode_sv_pdu(SvPDU(samples[first : first + size])),
                vlan_id=0,
                vlan_priority=_PRIORITY,
                reserved1=_SIMULATED * self._is_simulated,
            )
            for first in range(0, len(frames), size)
            for samples in streams
        ]
