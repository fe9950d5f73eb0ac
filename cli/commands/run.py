"""`hifloc run`."""

import gc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    BUNDLED_NOTICE,
    Options,
    add_detector,
    command,
    settings_of,
)
from hifloc.cli.output import event_line, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.detect.settings import Settings
from hifloc.edge.service.loop import Service
from hifloc.edge.service.outputs.building import check_extras
from hifloc.edge.service.site import FeederSite, RawSource, Site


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
    detector = settings_of(options)
    if options.config is None:
        if not options.stdin or options.rate is None:
            raise HiflocError("give --config site.toml, or --stdin with --rate")
        feeder = FeederSite(model=options.model, detect_only=options.detect_only, detector=detector)
        return Site("stdin", options.rate, RawSource(None), (feeder,))
    if options.rate is not None or options.model or options.detect_only or detector != Settings():
        raise HiflocError(
            f"{options.config}: sets the rate, the model and the detector; change them there, not "
            "by option"
        )
    from hifloc.edge.service.site_file.reading import read_site

    site = read_site(options.config)
    if not options.stdin:
        return site
    if not isinstance(site.source, RawSource):
        raise HiflocError(
            f'{options.config}: --stdin needs a frame format; set source.kind to "raw"'
        )
    return replace(site, source=replace(site.source, path=None))


def _run(options: Options) -> None:
    gc.freeze()  # or a full collection of all that was imported could hold up an alarm
    site = _site_of(options)
    line_of = partial(event_line, as_json=options.json)
    if any(feeder.uses_bundled_model for feeder in site.feeders):
        warn(BUNDLED_NOTICE)
    if site.sensor:
        check_extras(site)
        from hifloc.edge.service.sensors.station import Station

        left_over = Station(site, options.config, line_of).run()
    else:
        left_over = Service(partial(_site_of, options), site, options.config, line_of).run()
    if left_over:
        warn(f"Warning: the input ended {left_over} bytes into a frame; check its format.")
