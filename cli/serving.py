"""`hifloc run`, `check`, `events`, `buses` and `rig`."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    add_detector,
    add_model,
    announced_model,
    command,
)
from hifloc.cli.output import event_line, say, say_json, say_table, warn
from hifloc.edge.detector import Settings
from hifloc.edge.errors import HiflocError
from hifloc.edge.files import check_writable
from hifloc.edge.service.commission import commission
from hifloc.edge.service.journal import read_journal
from hifloc.edge.service.loop import Service, bus_indexes, check_extras, model_of
from hifloc.edge.service.site import RawSource, Site, read_site
from hifloc.report.wording import describe_event


def register(commands: Any) -> None:
    parser = command(
        commands, "run", _run, "watch a feeder: the device service", "--config site.toml"
    )
    parser.add_argument("--config", type=Path, metavar="site.toml")
    parser.add_argument(
        "--stdin",
        action="store_true",
        help="read frames there: float32 va vb vc ia ib ic, or as the site file says",
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="their rate, without a site file")
    add_detector(parser)

    parser = command(
        commands,
        "check",
        _check,
        "validate a site file, sample briefly, and show the wiring",
        "--config site.toml",
    )
    parser.add_argument("--config", required=True, type=Path, metavar="site.toml")

    parser = command(
        commands, "events", _events, "list the journal", "--config site.toml --last 20"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--config", type=Path, metavar="site.toml")
    where.add_argument("--journal", type=Path, metavar="FILE")
    parser.add_argument("--last", type=int, metavar="N", help="only the newest N")
    parser.add_argument("--alarms", action="store_true", help="only alarms")

    parser = command(
        commands,
        "buses",
        _buses,
        "list a model's buses with their DNP3 indexes",
        "--model feeder.onnx",
    )
    add_model(parser)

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
    board = parser.add_argument_group("a real board, in place of the emulated converter")
    board.add_argument(
        "--send", type=Path, metavar="PORT", help="the pipe or serial port that leads to it"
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


def _site_of(options: Options) -> Site:
    detector = Settings(options.confirm, options.clear)
    if options.config is None:
        if not options.stdin or options.rate is None:
            raise HiflocError("give --config site.toml, or --stdin with --rate")
        return Site(
            "stdin",
            options.rate,
            RawSource(None),
            model=options.model,
            detect_only=options.detect_only,
            detector=detector,
        )
    if options.rate is not None or options.model or options.detect_only or detector != Settings():
        raise HiflocError(
            f"{options.config}: sets the rate, the model and the detector; change them there, not "
            "by option"
        )
    site = read_site(options.config)
    if not options.stdin:
        return site
    if not isinstance(site.source, RawSource):
        raise HiflocError(
            f'{options.config}: --stdin needs a frame format; set source.kind to "raw"'
        )
    return replace(site, source=replace(site.source, path=None))


def _run(options: Options) -> None:
    site = _site_of(options)
    if not (site.model or site.detect_only):
        warn(BUNDLED_NOTICE)
    if left_over := Service(site, lambda event: event_line(event, options.json)).run():
        warn(f"Warning: the input ended {left_over} bytes into a frame; check its format.")


def _check(options: Options) -> None:
    site = read_site(options.config)
    check_extras(site)
    if not (site.model or site.detect_only):
        warn(BUNDLED_NOTICE)
    report = commission(site, model_of(site))
    if options.json:
        say_json(report)
        return
    supply = (
        f"{report['frequency_hz']:.2f} Hz, rotation {report['rotation']}"
        if report["rotation"]
        else "no supply found"
    )
    say(f"{options.config} is valid. {site.name}: {supply}.")
    rows = [
        (
            c["name"],
            f"{c['rms']:.1f} {'V' if c['name'][0] == 'v' else 'A'}",
            f"{c['angle_deg']:.1f}",
            c["dc"],
        )
        for c in report["channels"]
    ]
    say_table([("", "RMS", "degrees", "DC"), *rows])
    say(
        f"Power into the feeder, by phase: {', '.join(f'{kw:.0f}' for kw in report['power_kw'])} "
        "kW."
    )
    say(
        "\n".join(f"Doubt: {doubt}." for doubt in report["doubts"]) or "No doubts about the wiring."
    )


def _events(options: Options) -> None:
    path = options.journal
    if options.config:
        if (journal := read_site(options.config).journal) is None:
            raise HiflocError(f"{options.config}: has no [journal]; add one, or give --journal")
        path = journal.path
    if options.last is not None and not 0 <= options.last <= 10**6:
        raise HiflocError("--last takes 0 to 1,000,000")
    events = (each for each in read_journal(path) if each["event"] == "alarm" or not options.alarms)
    for event in events if options.last is None else deque(events, options.last):
        if options.json:
            say_json(event)
        else:
            say(describe_event(event, when=event["utc"]))


def _buses(options: Options) -> None:
    indexes = bus_indexes(announced_model(options.model))
    if not options.json:
        say_table([("index", "bus"), *((index, bus) for bus, index in indexes.items())])
    for bus, index in indexes.items() if options.json else ():
        say_json({"index": index, "bus": bus})


def _rig(options: Options) -> int:
    from hifloc.hil.rig import board, emulated, judge, scenario

    if not 0 <= options.speed <= 1e6:
        raise HiflocError("--speed takes 0 or more; 1 is true speed")
    if any(remote := [options.send, options.site, options.restart]) and not all(remote):
        raise HiflocError("a real board needs --send, --site and --restart together")
    if options.junit:
        check_writable(options.junit)
    scenarios = scenario.read_scenarios(options.scenarios, options.data)
    verdicts = []
    for each in scenarios:
        if options.send:
            verdict = board.play(
                each,
                read_site(options.site),
                options.send,
                options.baud,
                options.restart,
                options.speed,
            )
        else:
            verdict = emulated.play(each, options.model, options.speed)
        verdicts.append(verdict)
        if options.json:
            say_json(vars(verdict))
        else:
            say(judge.in_words(verdict))
    if options.junit:
        judge.write_junit(verdicts, options.junit)
    return int(any(verdict.failures for verdict in verdicts))
