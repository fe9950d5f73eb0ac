"""Runs the OpenDSS engine in a process of its own, since a model can crash it or hang it."""

import atexit
import os
import pickle
import select
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hifloc.edge.base.errors import FeederError
from hifloc.train.network.circuit import Circuit
from hifloc.train.network.request import Request, Step, Switching, read_step

LONGEST_STEP_S = 60.0  # the whole of the 8500-node feeder is read in a few seconds
_LOOK_S = 0.25
_MOST_CRASHES = 25
_SERVER = "hifloc.train.network.server"


class _Stopped(Exception):
    def __init__(self, step: Step, has_hung: bool) -> None:
        self.step, self.has_hung = step, has_hung


class _Engine:
    """Kept from one model to the next, because starting takes longer than reading a small one."""

    def __init__(self) -> None:
        self.owner, self.is_used = os.getpid(), False
        self._steps = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._scratch = tempfile.TemporaryDirectory()  # which a crash would leave behind
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", _SERVER, str(self._steps.fileno()), self._scratch.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[self._steps.fileno()],
        )

    def ask(self, request: Request) -> Circuit | BaseException:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        step, still_s = read_step(self._steps.fileno()), 0.0
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(request, requests)
            requests.flush()
            while not select.select([answers], [], [], _LOOK_S)[0]:
                step, before = read_step(self._steps.fileno()), step
                if (still_s := (still_s + _LOOK_S) * (step == before)) > LONGEST_STEP_S:
                    raise _Stopped(step, has_hung=True)
            answer: Circuit | BaseException = pickle.load(answers)  # our own process's
            return answer
        raise _Stopped(read_step(self._steps.fileno()), has_hung=False)

    def close(self) -> None:
        if self.owner == os.getpid():
            self._process.kill()
            with suppress(OSError):
                self._process.communicate()
            self._steps.close()
            self._scratch.cleanup()


_idle: list[_Engine] = []
_lock = threading.Lock()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _ask(request: Request) -> Circuit:
    """An engine that met trouble may have spoilt its own memory, and is not used again."""
    with _lock:
        engine = _idle.pop() if _idle and _idle[-1].owner == os.getpid() else _Engine()
    try:
        if isinstance(answer := engine.ask(request), BaseException):
            raise answer
    except BaseException as error:
        engine.close()
        if isinstance(error, _Stopped) and engine.is_used and not error.has_hung:
            return _ask(request)  # an earlier model may be to blame
        raise
    engine.is_used = True
    _idle.append(engine)
    return answer


def _first_to_crash(request: Request, statements: int) -> Step | None:
    """By halving: the statement with which the model begins to crash the solution."""
    sound, crashing, culprit = 0, statements + 1, None
    while crashing - sound > 1:
        middle = (sound + crashing) // 2
        try:
            with suppress(FeederError):
                _ask(replace(request, statements=middle))
            sound = middle
        except _Stopped as stopped:
            crashing, culprit = middle, stopped.step
    return culprit


def read_circuit(
    path: Path, encoding: str | None = None, switching: Switching | None = None
) -> Circuit:
    """What crashes the engine is left out if it carries no current, and is otherwise refused."""
    request = Request(path, Path.cwd(), encoding, dict(switching or {}))
    while True:
        try:
            return _ask(request)
        except _Stopped as stopped:
            step, has_hung = stopped.step, stopped.has_hung
        if step.is_solving and not has_hung:
            step = _first_to_crash(request, step.number) or step
        safer = request.avoiding(step)
        if has_hung or not safer or safer.crashes > _MOST_CRASHES:
            raise FeederError(f"{path}: {_complaint(step, has_hung)}")
        request = safer


def _complaint(step: Step, has_hung: bool) -> str:
    if not step.where:
        return "the OpenDSS engine does not start; install hifloc again, with the [train] extra"
    if has_hung and step.is_solving:
        return (
            f"OpenDSS does not finish solving it in {LONGEST_STEP_S:g} s, as it stands after "
            f"{step.where}; look for controls that fight, and make it solve in OpenDSS first"
        )
    what = f"does not finish this in {LONGEST_STEP_S:g} s" if has_hung else "crashes on this"
    return f"{step.where}: OpenDSS {what}. Mend or remove that line"
