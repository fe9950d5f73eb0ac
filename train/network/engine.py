"""An OpenDSS engine that holds a solved model."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect

from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import some_of
from hifloc.train.network.active_element import each
from hifloc.train.network.request import Request, Step, Switching
from hifloc.train.network.script.interpreter import Interpreter
from hifloc.train.network.script.open_loads import disable_open_loads
from hifloc.train.network.switching import switch

MAX_NODES = 50_000
_CONTROLS_HUNT = 485  # the engine's number for "max control iterations exceeded"


@contextmanager
def solved_engine(
    request: Request, scratch: Path, tell: Callable[[Step], None]
) -> Iterator[tuple[Any, Interpreter, list[str]]]:
    """The engine, its script, and warnings. Any refusal names the master file."""
    if not (path := request.path).is_file():
        raise FeederError(f"{path}: no such file; give the feeder's master .dss file")
    engine = opendssdirect.NewContext()
    # A model is data: it may not start programs or move this process.
    engine.Basic.AllowDOScmd(False)
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowChangeDir(False)
    engine.Basic.AllowForms(False)
    # No statement that writes is passed on. Should the engine write all the same, it is here.
    engine.Basic.DataPath(str(scratch))
    try:
        script = Interpreter(engine, request, tell)
        script.read(path)
        script.progress.go_on()
        notes = script.notes + _solve_snapshot(engine, request.switching)
        _place_buses(engine, script)
        yield engine, script, notes
    except FeederError as error:
        raise FeederError(f"{path}: {error}") from None
    except opendssdirect.DSSException as error:
        raise FeederError(
            f"{path}: OpenDSS cannot solve this model: {' '.join(str(error).split())} "
            "Make it solve in OpenDSS first."
        ) from None
    finally:
        engine.Basic.ClearAll()


def _solve_snapshot(engine: Any, switching: Switching) -> list[str]:
    if not engine.Basic.NumCircuits():
        raise FeederError("defines no circuit; give the master file, with 'New Circuit'")
    switch(engine, switching)
    disable_open_loads(engine)
    engine.Text.Command("set maxiterations=200 maxcontroliter=200")
    if engine.Vsources.First():  # at any other frequency, it gives nothing
        engine.Solution.Frequency(engine.Vsources.Frequency())
    engine.Solution.BuildYMatrix(2, True)
    if engine.Circuit.NumNodes() > MAX_NODES:
        raise FeederError(f"has over {MAX_NODES:,} nodes; cut it down to one feeder")
    if sum(1 for _ in each(engine.Vsources)) != 1:
        raise FeederError("has several voltage sources, or none; enable only the substation")
    notes = []
    try:
        is_solved = solve(engine)
    except opendssdirect.DSSException as error:
        if error.args[0] != _CONTROLS_HUNT:
            raise
        notes.append("the model's controls never settle, so they are held where they had got to")
        engine.Text.Command("set controlmode=off")
        is_solved = solve(engine)
    if not is_solved and (orphans := _disable_orphans(engine)):
        notes.append(f"nothing feeds {some_of(orphans)}, which OpenDSS cannot solve; left out")
        is_solved = solve(engine)
    if not is_solved:
        raise FeederError(
            "the power flow does not converge; check the sizes of loads and the units of lines, "
            "and make it solve in OpenDSS first"
        )
    return notes


def _disable_orphans(engine: Any) -> list[str]:
    """What nothing feeds may have no voltage that the power flow could settle on."""
    orphans = [name.lower() for name in engine.Topology.AllIsolatedLoads() if "." in name]
    for name in orphans:
        engine.Circuit.Disable(name)
    engine.Solution.BuildYMatrix(2, True)
    engine.YMatrix.SolutionInitialized(False)
    return orphans


def _place_buses(engine: Any, script: Interpreter) -> None:
    for index, name in enumerate(engine.Circuit.AllBusNames()):
        if xy := script.coordinates.get(name.lower()):
            engine.Circuit.SetActiveBusi(index)
            engine.Bus.X(xy[0])
            engine.Bus.Y(xy[1])
    if script.wants_interpolation:
        with suppress(opendssdirect.DSSException):  # it needs a meter, and only the map gains
            engine.Text.Command("interpolate")


def solve(engine: Any) -> bool:
    engine.Solution.Solve()
    return bool(engine.Solution.Converged() and np.isfinite(engine.Circuit.YNodeVArray()).all())
