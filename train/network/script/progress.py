"""Says how far the script has got, so that a crash or a hang of the engine can be placed."""

from collections.abc import Callable

from hifloc.train.network.request import Request, Step
from hifloc.train.network.script.syntax import Line


class Progress:
    def __init__(self, request: Request, tell: Callable[[Step], None]) -> None:
        self.request, self._tell, self._step = request, tell, Step()

    def _move(self, step: Step) -> None:
        self._step = step
        self._tell(step)

    def begin(self, line: Line) -> bool:
        """A statement. Returns whether it is to be obeyed."""
        if self._step.number == self.request.statements:
            return False
        self._move(Step(self._step.number + 1, line.where))
        return True

    def at(self, line: Line, kind: str, word: str = "") -> None:
        self._move(Step(self._step.number, line.where, kind, word))

    @property
    def has_crashed_here(self) -> bool:
        return self._step.number in self.request.bad_statements

    def go_on(self) -> None:
        """After the last statement."""
        self._move(self._step._replace(solving=self._step.solving + 1))
