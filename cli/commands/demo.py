"""`hifloc demo`."""

from typing import Any

import numpy as np

from hifloc.cli.options import Options, command
from hifloc.cli.output import say, say_event
from hifloc.cli.scenario_options import (
    add_site,
    draw_fault,
    truth_in_words,
)
from hifloc.edge.base.events import last_located
from hifloc.edge.locate.model import load_model
from hifloc.edge.monitor import Monitor


def register(commands: Any) -> None:
    parser = command(
        commands,
        "demo",
        _demo,
        "simulate a fault, watch it, and show the alarm beside the truth",
        "--bus 64 --phase A",
    )
    add_site(parser, "drawn")


def _demo(options: Options) -> None:
    from hifloc.train.network.feeder import Feeder
    from hifloc.train.simulate.scenario import Scenario

    feeder, scenario = Feeder.load(), Scenario(fault_s=0.6)
    frames, truth = draw_fault(feeder, scenario, options)
    if not options.json:
        say("A simulated fault on the IEEE 123 feeder, located by the bundled model.\n")
    monitor = Monitor(scenario.rate_hz, load_model())
    events = [event for block in np.array_split(frames, 54) for event in monitor.process(block)]
    for event in events:
        say_event(
            {"event": event["event"], "source": "demo", **event, "truth": truth}, options.json
        )
    if options.json:
        return
    say(f"\nTruth: {truth_in_words(truth)}.")
    found = last_located(events)
    if found and found["bus"]:
        true_place, *places = (
            feeder.map.find(each["bus"]) or 0 for each in (truth, *found["candidates"])
        )
        listed = (
            f"number {places.index(true_place) + 1} of {len(places)} on"
            if true_place in places
            else "not on"
        )
        say(
            f"The bus named is {feeder.map.distance_m(true_place, places[0]):.0f} m from it, and "
            f"the true bus is {listed} the search list."
        )
