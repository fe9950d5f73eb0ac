"""`hifloc sensors`."""

import shlex
from typing import Any

from hifloc.cli.options import Options, add_feeder, add_report, add_sensor_buses, command, feeder_of
from hifloc.cli.output import say, say_json, say_table
from hifloc.edge.base.arrays import PHASES
from hifloc.report.placement_page import ESTIMATE, placement_rows, write_placement_page


def register(commands: Any) -> None:
    parser = command(
        commands,
        "sensors",
        _sensors,
        "choose places for line sensors, and show what each one gains",
        "--feeder Master.dss --count 6 --report sensors.html",
    )
    parser.add_argument("--count", type=int, default=6, metavar="N", help="default %(default)s")
    parser.add_argument(
        "--among",
        nargs="+",
        action="extend",
        default=[],
        metavar="BUS",
        help="choose only among these, such as the reclosers and banks (default: any primary bus)",
    )
    add_sensor_buses(parser, "one that is there already; give it once for each")
    add_feeder(parser)
    add_report(parser)


def _sensors(options: Options) -> None:
    from hifloc.train.fit.sensors.placement import Placement

    feeder = feeder_of(options.feeder, options)
    among = [
        bus
        for text in options.among
        for bus in ([text] if feeder.map.find(text) else text.split(","))
    ]
    placement = Placement(feeder)
    choices = placement.choose(options.count, among, options.sensor)
    before_m = [placement.alone_m, *(each.search_m for each in choices)]
    plan: dict[str, Any] = {
        "feeder_m": round(feeder.map.total_m, 1),
        "search_m": round(before_m[0], 1),
        "sensors": [
            {
                "bus": tap.bus,
                "phases": "".join(PHASES[phase] for phase in tap.phases),
                "from_head_m": round(feeder.map.distance_m(0, tap.place), 1),
                "search_m": round(search_m, 1),
                "gain_m": round(before - search_m, 1),
            }
            for (tap, search_m), before in zip(choices, before_m, strict=False)
        ],
    }
    if options.report:
        places = {each.tap.bus: each.tap.place for each in choices}
        write_placement_page(options.report, feeder.circuit.name, plan, feeder.map, places)
    if options.json:
        say_json(plan)
        return
    say_table(placement_rows(plan))
    say(ESTIMATE)
    flags = [word for each in choices for word in ("--sensor", each.tap.bus)]
    say(f"To train with them, add: {shlex.join(flags)}")
