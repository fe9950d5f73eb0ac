"""`hifloc check`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    add_config,
    command,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.text import counted
from hifloc.edge.service import control
from hifloc.edge.service.commission import commission, send_test_alarm, try_outputs
from hifloc.edge.service.outputs.building import check_extras
from hifloc.edge.service.reload import models_of
from hifloc.edge.service.site import SampledValuesSource
from hifloc.edge.service.site_file.reading import read_site
from hifloc.edge.service.sources.merging_units import listen
from hifloc.report.wording import basis_in_words, earthing_in_words, meters_in_words


def register(commands: Any) -> None:
    parser = command(
        commands,
        "check",
        _check,
        "validate a site file, try its outputs, sample briefly, and show the wiring",
        "--config site.toml",
    )
    add_config(parser)
    parser.add_argument(
        "--test-alarm",
        action="store_true",
        help="also send an alarm, marked as a test, through every output: contacts will close",
    )


def _check(options: Options) -> int:
    """Exit status 1 if an output fails."""
    site = read_site(options.config)
    check_extras(site)
    if status := control.ask(options.config, "test" if options.test_alarm else "status"):
        return _say_running(status, options)
    if any(feeder.uses_bundled_model for feeder in site.feeders):
        warn(BUNDLED_NOTICE)
    if options.test_alarm and site.sensor:
        raise HiflocError(
            f"{options.config}: is a line sensor's, which has no alarms; test its head"
        )
    models, outputs = models_of(site), try_outputs(site)
    if options.test_alarm:
        outputs |= send_test_alarm(site)
        warn("A test alarm was sent, and has cleared.")
    for name, problem in outputs.items():
        if problem:
            warn(f"Output {name} fails: {problem}.")
    if isinstance(site.source, SampledValuesSource):
        _say_streams(site.source.interface, options)
    reports = commission(site, models)
    if options.json:
        for report in reports:
            say_json(report | {"outputs": outputs})
    else:
        _say_wiring(reports, outputs, options.config)
    return int(any(outputs.values()))


def _say_running(status: dict[str, Any], options: Options) -> int:
    """The service holds the source and the outputs, and so knows best how they are."""
    if options.json:
        say_json(status | {"is_running": True})
    else:
        say(f"The service of {options.config} is running; stop it to see the wiring.")
        say(
            "\n".join(f"Problem: {each}." for each in status["messages"].values())
            or "It has no problems."
        )
        for each in status.get("feeders", ()):
            whose = f"{each['feeder']}: " * bool(each["feeder"])
            say(f"{whose}{basis_in_words(each)} {meters_in_words(each['meters'])}")
        if options.test_alarm:
            say(f"A test alarm stands for {status['test_s']:g} s.")
    return int(bool(status["messages"]))


def _say_streams(interface: str, options: Options) -> None:
    try:
        heard = listen(interface)
    except OSError as error:
        raise HiflocError(f"interface {interface}: cannot be heard ({error.strerror})") from None
    if options.json:
        say_json({"interface": interface, **heard})
        return
    say(
        f"On {interface}: {counted(len(heard['streams']), 'stream')} of sampled values, "
        f"{heard['other_frames']} other frames and {heard['damaged_frames']} damaged ones."
    )
    header = "svID", "Hz", "inputs", "to a frame", "APPID", "confRev", "clock", "simulated"
    rows = [
        list((each | {"app_id": f"0x{each['app_id']:04X}"}).values()) for each in heard["streams"]
    ]
    say_table([header, *rows] if rows else [])


def _supply(report: dict[str, Any]) -> str:
    rotation = f", rotation {report['rotation']}" if report["rotation"] else ""
    supply = (
        f"{report['frequency_hz']:.2f} Hz{rotation}"
        if report["frequency_hz"]
        else "no supply found"
    )
    return f"{report.get('feeder', report['source'])}: {supply}."


def _say_wiring(
    reports: list[dict[str, Any]], outputs: dict[str, str | None], site_file: Path
) -> None:
    failing = [name for name, problem in outputs.items() if problem]
    verdict = f"has outputs that fail: {', '.join(failing)}" if failing else "is valid"
    say(f"{site_file} {verdict}.")
    if working := [name for name in outputs if name not in failing]:
        say(f"Outputs that work: {', '.join(working)}.")
    for report in reports:
        say(_supply(report))
        _say_channels(report)


def _say_channels(report: dict[str, Any]) -> None:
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
    if powers := ", ".join(f"{kw:.0f}" for kw in report["power_kw"]):
        say(f"Power into the feeder, by phase: {powers} kW.")
    if "earthing" in report:
        say(meters_in_words(report["meters"]))
        say(earthing_in_words(report["earthing"]))
    say(
        "\n".join(f"Doubt: {doubt}." for doubt in report["doubts"]) or "No doubts about the wiring."
    )
