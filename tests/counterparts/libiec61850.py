"""libiec61850 as a merging unit or a GOOSE subscriber, in a process of its own."""

import json
import sys
import time

import numpy as np
from pyiec61850 import pyiec61850 as iec


def publish(interface, path):
    """The file holds `rate_hz`, `per_frame`, and each stream's counts [sample, input] by svID."""
    streams = dict(np.load(path))
    rate_hz, per_frame = (int(streams.pop(name)) for name in ("rate_hz", "per_frame"))
    units = []
    for name, counts in streams.items():
        unit = iec.SVPublisher_createEx(None, interface, True)
        samples = [iec.SVPublisher_addASDU(unit, name, None, 1) for _ in range(per_frame)]
        for sample in samples:
            for _ in counts[0]:
                iec.SVPublisher_ASDU_addINT32(sample)
                iec.SVPublisher_ASDU_addQuality(sample)
        iec.SVPublisher_setupComplete(unit)
        units.append((unit, samples, counts.tolist()))
    began_s = time.monotonic()
    for first in range(0, len(counts) - per_frame + 1, per_frame):
        if (early_s := began_s + first / rate_hz - time.monotonic()) > 0.002:
            time.sleep(early_s)
        for unit, samples, rows in units:
            for number, sample in enumerate(samples, first):
                iec.SVPublisher_ASDU_setSmpCnt(sample, number % rate_hz)
                iec.SVPublisher_ASDU_setSmpSynch(sample, 2)
                for index, value in enumerate(rows[number]):
                    iec.SVPublisher_ASDU_setINT32(sample, 8 * index, value)
                    iec.SVPublisher_ASDU_setQuality(sample, 8 * index + 4, 0)
            iec.SVPublisher_publish(unit)


def _value(entry):
    kind = iec.MmsValue_getType(entry)
    if kind == iec.MMS_BIT_STRING:
        return iec.Quality_fromMmsValue(entry)
    return (
        iec.MmsValue_getBoolean(entry) if kind == iec.MMS_BOOLEAN else iec.MmsValue_toInt32(entry)
    )


def subscribe(interface, control_block):
    """Among the library's own lines, prints "ready", and then each message that it finds valid."""
    receiver, own = iec.GooseReceiver_create(), iec.GooseSubscriber_create(control_block, None)
    iec.GooseReceiver_setInterfaceId(receiver, interface)
    iec.GooseReceiver_addSubscriber(receiver, own)
    iec.GooseReceiver_startThreadless(receiver)
    print("ready", flush=True)
    while True:
        if not iec.GooseReceiver_tick(receiver):
            time.sleep(0.002)
        elif iec.GooseSubscriber_isValid(own) and iec.GooseSubscriber_getStNum(own):
            data = iec.GooseSubscriber_getDataSetValues(own)
            entries = range(iec.MmsValue_getArraySize(data))
            message = {
                "state": iec.GooseSubscriber_getStNum(own),
                "test": iec.GooseSubscriber_isTest(own),
                "data_set": iec.GooseSubscriber_getDataSet(own),
                "values": [_value(iec.MmsValue_getElement(data, k)) for k in entries],
            }
            print(json.dumps(message), flush=True)


if __name__ == "__main__":
    {"publish": publish, "subscribe": subscribe}[sys.argv[1]](*sys.argv[2:])
