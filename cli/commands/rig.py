"""`hifloc rig`."""

import shlex
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_model,
    command,
)
from hifloc.cli.output import say, say_json, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import check_writable
from hifloc.edge.service.site_file.reading import read_site
from hifloc.edge.signal.sampled_values import RATES_HZ

if TYPE_CHECKING:
    from hifloc.hil.rig.judge import Verdict
    from hifloc.hil.rig.scenario import Scenario


def register(commands: Any) -> None:
    parser = command(
        commands,
        "rig",
        _rig,
        "play scenarios into the real service, and judge what comes out",
        "hil/scenarios --junit rig.xml",
    )
    parser.add_argument(
        "scenarios",
        nargs="+",
        type=Path,
        metavar="SCENARIO",
        help="a .toml file, or a folder of them",
    )
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="where recordings are (default: beside each scenario)",
    )
    parser.add_argument(
        "--speed", type=float, default=1.0, help="times true speed (default 1); 0 is flat out"
    )
    parser.add_argument("--junit", type=Path, metavar="FILE.xml")
    add_model(parser)
    parser.add_argument(
        "--sampled-values",
        type=int,
        choices=RATES_HZ,
        metavar="HZ",
        help="play them as IEC 61850 sampled values at that rate, on a network of their own",
    )
    parser.add_argument(
        "--plugin",
        type=shlex.split,
        metavar="COMMAND",
        help="play them into this program in place of the service, such as build/hifloc-example",
    )
    board = parser.add_argument_group("a real board, in place of the emulated converter")
    board.add_argument(
        "--send",
        type=Path,
        metavar="PORT",
        help="the pipe, serial port or interface that leads to it",
    )
    board.add_argument("--baud", type=int, help="of that serial port")
    board.add_argument(
        "--site",
        type=Path,
        metavar="site.toml",
        help="its site file, for the frame format and the broker",
    )
    board.add_argument(
        "--restart", metavar="COMMAND", help="restarts its service; run before each scenario"
    )


def _play(scenario: "Scenario", options: Options) -> "Verdict":
    from hifloc.hil.rig import board, emulated, judge, plugin, process_bus

    if options.send:
        site = read_site(options.site)
        return board.play(
            scenario, site, options.send, options.baud, options.restart, options.speed
        )
    try:
        if options.plugin:
            return plugin.play(scenario, options.plugin, options.speed)
        if options.sampled_values:
            return process_bus.play(scenario, options.model, options.sampled_values)
        return emulated.play(scenario, options.model, options.speed)
    except OSError as error:
        return judge.Verdict(scenario.name, [str(error)])


def _rig(options: Options) -> int:
    from hifloc.hil.rig import judge, scenario

    if not 0 <= options.speed <= 1e6:
        raise HiflocError("--speed takes 0 or more; 1 is true speed")
    if any(remote := [options.send, options.site, options.restart]) and not all(remote):
        raise HiflocError("a real board needs --send, --site and --restart together")
    if options.send and options.sampled_values:
        raise HiflocError("a real board's site file sets its source; leave out --sampled-values")
    if options.plugin and (options.send or options.sampled_values or options.model):
        raise HiflocError(
            "a plugin has its model built in, and is fed by a pipe; leave out --model, --send and "
            "--sampled-values"
        )
    if options.plugin is not None and not (options.plugin and shutil.which(options.plugin[0])):
        raise HiflocError(
            f"--plugin {shlex.join(options.plugin)}: is no program; build it, or check the path"
        )
    if options.junit:
        check_writable(options.junit)
    scenarios = scenario.read_scenarios(options.scenarios, options.data)
    verdicts = []
    for each in scenarios:
        if each.has_sensors and (options.send or options.sampled_values or options.plugin):
            warn(f"{each.name}: passed over, since only the emulated converter is given sensors")
            continue
        verdicts.append(verdict := _play(each, options))
        if options.json:
            say_json(vars(verdict))
        else:
            say(judge.in_words(verdict))
    if options.junit:
        judge.write_junit(verdicts, options.junit)
    return int(any(verdict.failures for verdict in verdicts))
