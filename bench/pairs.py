"""Each piece of work, timed beside its peer."""

import fcntl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.common import RATE_HZ, SERVICE, feeder_frames, race
from hifloc.edge.base.arrays import Floats
from hifloc.edge.signal import kernel
from hifloc.hil.reading.recording import Recording

_WINDOW, _BATCH = 166, 512
_CHUNK_S, _CHUNKS = 10, 150
_DRAIN = "import os\nb = bytearray(1 << 18)\nwhile os.readv(0, [b]): pass"


@dataclass(frozen=True)
class Pair:
    work: str
    ours_s: float
    against: str
    theirs_s: float
    target: float | None


def _window() -> tuple[Floats, Floats, Floats]:
    voltage, current = feeder_frames(0.01, 0)[:_WINDOW, [0, 3]].astype(float).T
    return current, voltage, np.sort(current[[165, 99, 69, 0]])


def _design(current: Floats, breakpoints: Floats) -> Floats:
    segment, rows = np.searchsorted(breakpoints[1:-1], current), np.arange(len(current))
    t = (current - breakpoints[segment]) / np.diff(breakpoints)[segment]
    matrix = np.zeros((len(current), 4))
    matrix[rows, segment], matrix[rows, segment + 1] = 1 - t, t
    return matrix


def _piped_s(command: list[str], chunk: bytes) -> float:
    """Per second of signal. The clock starts once the reader has taken a first chunk."""
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as reader:
        assert reader.stdin
        fcntl.fcntl(reader.stdin, fcntl.F_SETPIPE_SZ, 1 << 20)
        reader.stdin.write(chunk)
        began_s = time.perf_counter()
        for _ in range(_CHUNKS):
            reader.stdin.write(chunk)
        took_s = time.perf_counter() - began_s
        said = reader.communicate()[0]
    if reader.returncode or said:
        raise SystemExit(f"the healthy stream gave status {reader.returncode} and {said[:300]!r}")
    return took_s / (_CHUNKS * _CHUNK_S)


def whole_loop() -> Iterator[Pair]:
    current, voltage, breakpoints = _window()
    steady, moving = (feeder_frames(_CHUNK_S, load_swing=swing).tobytes() for swing in (0, 0.005))
    trials = [
        (
            _piped_s(SERVICE, steady),
            _piped_s([sys.executable, "-c", _DRAIN], steady),
            360 * race(lambda: np.linalg.lstsq(_design(current, breakpoints), voltage))[0],
        )
        for _ in range(3)
    ]
    ours_s, drain_s, numpy_s = np.min(trials, axis=0)
    work, numpy = "1 s of healthy signal, `run --stdin`", "numpy: 360 half-cycle fits"
    yield Pair(work, ours_s, numpy, numpy_s, 20)
    yield Pair(work, ours_s, "only reading the bytes", drain_s, None)
    yield Pair(
        "the same, with the load always drifting", _piped_s(SERVICE, moving), numpy, numpy_s, None
    )


def one_fit() -> Iterator[Pair]:
    current, voltage, breakpoints = _window()
    pinv, matrix = kernel.pseudoinverse(current, breakpoints, 1), _design(current, breakpoints)
    batch = np.tile(voltage.astype(np.float32), (_BATCH, 1))
    np.testing.assert_allclose(
        kernel.solve(pinv, batch)[-1], np.linalg.lstsq(matrix, voltage)[0], atol=0.01
    )
    runners = {
        "numpy.linalg.lstsq": (lambda: np.linalg.lstsq(matrix, voltage), 1, 500),
        "its plain C version": (lambda: kernel.solve(pinv, batch, plain=True), _BATCH, 2),
    }
    if find_spec("pwlf"):
        import pwlf

        fitter = pwlf.PiecewiseLinFit(current, voltage)
        runners["pwlf, fixed breakpoints"] = (lambda: fitter.fit_with_breaks(breakpoints), 1, 1000)
    ours_s, *theirs_s = race(
        lambda: kernel.solve(pinv, batch), *(run for run, _, _ in runners.values())
    )
    for (name, (_, fits, target)), took_s in zip(runners.items(), theirs_s, strict=True):
        yield Pair(
            f"one fit of {_WINDOW} samples, batched", ours_s / _BATCH, name, took_s / fits, target
        )


def cycle_kernel() -> Iterator[Pair]:
    frames = feeder_frames(1)
    vector, plain = kernel.CycleStream(RATE_HZ, 128), kernel.CycleStream(RATE_HZ, 128)
    plain.use_plain_code()

    def push(stream: kernel.CycleStream) -> None:
        stream.sleep(10**6, 10**6)
        rest = frames
        while len(rest):
            rest = rest[stream.push(rest)[0] :]

    ours_s, plain_s = race(lambda: push(vector), lambda: push(plain))
    yield Pair(
        f"1 s of frames to cycles, {kernel.VECTOR_NAME}", ours_s, "its plain C version", plain_s, 2
    )


def locating() -> Iterator[Pair]:
    if not find_spec("sklearn"):
        return
    from hifloc.export.model_file import export_model
    from hifloc.train.fit.from_feeder import fit_feeder
    from hifloc.train.fit.recipe import Recipe
    from hifloc.train.network.feeder import Feeder
    from hifloc.train.parallel import Workers

    # Briefly trained, but of the bundled model's shape, which is all that the time depends on.
    trained = fit_feeder(Feeder.load(), None, Recipe(), 5000, Workers(1))
    model, one = export_model(trained.card, trained.experts, trained.probes), trained.probes[0][:1]
    ours_s, theirs_s = race(
        lambda: model.run(0, one), lambda: trained.experts[0].pipeline.predict(one)
    )
    yield Pair(
        "locating one fault from its features", ours_s, "scikit-learn's predict", theirs_s, 2
    )


def reading() -> Iterator[Pair]:
    if not find_spec("comtrade"):
        return
    import comtrade

    frames = feeder_frames(_CHUNK_S)
    rows = np.zeros(len(frames), [("number", "<u4"), ("stamp", "<u4"), ("analog", "<i2", 6)])
    rows["number"], rows["analog"] = np.arange(len(rows)) + 1, frames * 8
    lines = ["bench,hifloc,1999", "6,6A,0D"]
    lines += [
        f"{k + 1},{'VI'[k // 3]}{'ABC'[k % 3]},,,{'VA'[k // 3]},0.125,0,0,-32767,32767,1,1,P"
        for k in range(6)
    ]
    lines += [
        "60",
        "1",
        f"{RATE_HZ},{len(rows)}",
        *["01/01/2020,00:00:00.000000"] * 2,
        "BINARY",
        "1",
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.cfg")
        path.write_text("\n".join(lines))
        rows.tofile(path.with_suffix(".dat"))
        ours_s, theirs_s = race(
            lambda: Recording(path).frames(), lambda: comtrade.load(str(path)), rounds=3
        )
    yield Pair(
        f"reading {len(rows):,} rows of binary COMTRADE",
        ours_s,
        "the comtrade package",
        theirs_s,
        10,
    )


ALL = (whole_loop, one_fit, cycle_kernel, locating, reading)
