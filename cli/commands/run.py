"""`hifloc run`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    add_detector,
    command,
)
from hifloc.cli.output import event_line, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.detect.settings import Settings
from hifloc.edge.service.loop import Service
from hifloc.edge.service.site import RawSource, Site, read_site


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


def _site_of(options: Options) -> Site:
    detector = Settings(options.confirm, options.clear, options.pickup)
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
    if left_over := Service(
        site, options.config, lambda event: event_line(event, options.json)
    ).run():
        warn(f"Warning: the input ended {left_over} bytes into a frame; check its format.")
