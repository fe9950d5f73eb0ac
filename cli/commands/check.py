"""`hifloc check`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    command,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.service.commission import commission
from hifloc.edge.service.loop import check_extras, model_of
from hifloc.edge.service.site import read_site


def register(commands: Any) -> None:
    parser = command(
        commands,
        "check",
        _check,
        "validate a site file, sample briefly, and show the wiring",
        "--config site.toml",
    )
    parser.add_argument("--config", required=True, type=Path, metavar="site.toml")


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
