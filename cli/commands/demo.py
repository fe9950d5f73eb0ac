"""`hifloc demo`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.cli.options import Options, command
from hifloc.cli.output import say, say_event, say_table
from hifloc.cli.scenario_options import add_site, draw_fault, truth_in_words
from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, last_located
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.model import load_model
from hifloc.report.wording import chance, distance

if TYPE_CHECKING:
    from hifloc.train.network.feeder import Feeder

_BLOCKS = 54


def register(commands: Any) -> None:
    parser = command(
        commands,
        "demo",
        _demo,
        "simulate a fault, watch it, and show the alarm beside the truth",
        "--bus 64 --phase A",
    )
    add_site(parser, "drawn")
    other = parser.add_mutually_exclusive_group()
    other.add_argument(
        "--sensors", action="store_true", help="show one fault without and with line sensors"
    )
    other.add_argument(
        "--serve", action="store_true", help="run a simulated substation, with its status page"
    )
    parser.add_argument("--port", type=int, default=8061, help="of that page (default %(default)s)")


def _demo(options: Options) -> None:
    from hifloc.train.network.feeder import Feeder

    if options.serve:
        from hifloc.cli.demo_substation import serve

        if not 0 < options.port < 2**16:
            raise HiflocError(f"--port is {options.port}; use 1 to 65535")
        serve(Feeder.load(), options)
    else:
        (_with_and_without_sensors if options.sensors else _one_fault)(Feeder.load(), options)


def _watch(monitor: FeederLoop, frames: Floats, options: Options, **known: object) -> list[Event]:
    blocks = np.array_split(frames, _BLOCKS)
    events = [event for block in blocks for event in monitor.process(block)]
    for event in events if options.json else ():
        say_event({"event": event["event"], "source": "demo", **event, **known}, True)
    return events


def _against_truth(found: Event, bus: str, feeder_map: FeederMap) -> tuple[str, str]:
    """How far off the named bus is, and where the true one is on the list."""
    true_place, *places = (
        feeder_map.find(each) or 0 for each in (bus, *(c["bus"] for c in found["candidates"]))
    )
    is_listed = true_place in places
    listed = f"number {places.index(true_place) + 1} of {len(places)} on" if is_listed else "not on"
    return f"{feeder_map.distance_m(true_place, places[0]):.0f} m", listed


def _one_fault(feeder: "Feeder", options: Options) -> None:
    from hifloc.train.simulate.scenario import Scenario

    scenario = Scenario(fault_s=0.6)
    frames, _, truth = draw_fault(feeder, scenario, options)
    events = _watch(FeederLoop(scenario.rate_hz, load_model()), frames, options, truth=truth)
    if options.json:
        return
    say("A simulated fault on the IEEE 123 feeder, located by the bundled model.\n")
    for event in events:
        say_event(event, False)
    say(f"\nTruth: {truth_in_words(truth)}.")
    if (found := last_located(events)) and found["bus"]:
        off, listed = _against_truth(found, truth["bus"], feeder.map)
        say(f"The bus named is {off} from it, and the true bus is {listed} the search list.")


def _with_and_without_sensors(feeder: "Feeder", options: Options) -> None:
    from hifloc.train.evaluate.watcher import line_of
    from hifloc.train.simulate.scenario import FIELD

    model, rate_hz = load_model(), FIELD.rate_hz
    frames, sensors, truth = draw_fault(feeder.with_sensors(model.sensors), FIELD, options)
    lines = {"the head alone": None, "with sensors": line_of(sensors, rate_hz)}
    last_words = {
        name: last_located(
            _watch(
                FeederLoop(rate_hz, model, line=line),
                frames,
                options,
                truth=truth,
                with_sensors=line is not None,
            )
        )
        for name, line in lines.items()
    }
    if options.json:
        return
    say("A simulated erratic arc, on an IEEE 123 feeder that is not quite its model.")
    rows = [("", "to patrol", "best guess", "off by", "the true bus is")]
    for name, found in last_words.items():
        say(f"\n{name.capitalize()}:" + ("" if found else " no alarm"))
        if found:
            say_event(found, False)
        if found and found["bus"]:
            off, listed = _against_truth(found, truth["bus"], feeder.map)
            guess = f"{found['bus']} ({chance(found['confidence'])})"
            rows.append((name, distance(found["search_m"]), guess, off, f"{listed} the list"))
    say(f"\nTruth: {truth_in_words(truth)}.")
    say_table(rows)
