"""`hifloc check`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    command,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.service import control
from hifloc.edge.service.commission import commission, send_test_alarm, try_outputs
from hifloc.edge.service.loop import model_of
from hifloc.edge.service.outputs.building import check_extras
from hifloc.edge.service.site import read_site


def register(commands: Any) -> None:
    parser = command(
        commands,
        "check",
        _check,
        "validate a site file, try its outputs, sample briefly, and show the wiring",
        "--config site.toml",
    )
    parser.add_argument("--config", required=True, type=Path, metavar="site.toml")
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
    if not (site.model or site.detect_only):
        warn(BUNDLED_NOTICE)
    model, outputs = model_of(site), try_outputs(site)
    if options.test_alarm:
        outputs |= send_test_alarm(site)
        warn("A test alarm was sent, and has cleared.")
    for name, problem in outputs.items():
        if problem:
            warn(f"Output {name} fails: {problem}.")
    report = commission(site, model) | {"outputs": outputs}
    if options.json:
        say_json(report)
    else:
        _say_wiring(report, options.config)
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
        if options.test_alarm:
            say(f"A test alarm stands for {status['test_s']:g} s.")
    return int(bool(status["messages"]))


def _say_wiring(report: dict[str, Any], site_file: Path) -> None:
    supply = (
        f"{report['frequency_hz']:.2f} Hz, rotation {report['rotation']}"
        if report["rotation"]
        else "no supply found"
    )
    failing = [name for name, problem in report["outputs"].items() if problem]
    verdict = f"has outputs that fail: {', '.join(failing)}" if failing else "is valid"
    say(f"{site_file} {verdict}. {report['source']}: {supply}.")
    if working := [name for name in report["outputs"] if name not in failing]:
        say(f"Outputs that work: {', '.join(working)}.")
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
