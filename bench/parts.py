"""Single pieces of work, each timed beside its peer."""

import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.common import Row, race
from bench.signals import RATE_HZ, still_feeder, with_arc
from hifloc.edge.base.arrays import Floats
from hifloc.edge.signal import kernel
from hifloc.edge.signal.cycles import CycleStream
from hifloc.hil.reading.recording import Recording

_WINDOW, _BATCH = 166, 512


def half_cycle() -> tuple[Floats, Floats, Floats]:
    voltage, current = with_arc(still_feeder(0.01), 0)[:_WINDOW, [0, 3]].astype(float).T
    return current, voltage, np.sort(current[[165, 99, 69, 0]])


def design_matrix(current: Floats, breakpoints: Floats) -> Floats:
    segment, rows = np.searchsorted(breakpoints[1:-1], current), np.arange(len(current))
    t = (current - breakpoints[segment]) / np.diff(breakpoints)[segment]
    matrix = np.zeros((len(current), 4))
    matrix[rows, segment], matrix[rows, segment + 1] = 1 - t, t
    return matrix


def one_fit() -> Iterator[Row]:
    current, voltage, breakpoints = half_cycle()
    pinv, matrix = (
        kernel.pseudoinverse(current, breakpoints, 1),
        design_matrix(current, breakpoints),
    )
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
        yield Row(
            f"one fit of {_WINDOW} samples, batched", ours_s / _BATCH, name, took_s / fits, target
        )


def cycle_kernel() -> Iterator[Row]:
    frames = still_feeder(1)
    vector, plain = CycleStream(RATE_HZ, 128), CycleStream(RATE_HZ, 128)
    plain.use_plain_code()
    ours_s, plain_s = race(lambda: vector.fill(frames), lambda: plain.fill(frames))
    yield Row(
        f"1 s of frames to cycles, {kernel.VECTOR_NAME}", ours_s, "its plain C version", plain_s, 2
    )


def locating() -> Iterator[Row]:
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
    yield Row("locating one fault from its features", ours_s, "scikit-learn's predict", theirs_s, 2)


def reading() -> Iterator[Row]:
    if not find_spec("comtrade"):
        return
    import comtrade

    frames = still_feeder(10)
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
    yield Row(
        f"reading {len(rows):,} rows of binary COMTRADE",
        ours_s,
        "the comtrade package",
        theirs_s,
        10,
    )
