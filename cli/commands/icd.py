"""`hifloc icd`."""

from functools import partial
from typing import Any

from hifloc.cli.options import Options, add_config, command, output_file
from hifloc.cli.output import say, say_json
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import counted
from hifloc.edge.service.site_file.reading import read_site


def register(commands: Any) -> None:
    parser = command(
        commands,
        "icd",
        _icd,
        "describe a site's GOOSE output for an IEC 61850 engineering tool",
        "--config site.toml -o hifloc.icd",
    )
    add_config(parser)
    described = partial(output_file, suffixes=(".icd", ".iid", ".cid"))
    parser.add_argument("-o", "--output", required=True, type=described, metavar="FILE.icd")


def _icd(options: Options) -> None:
    from hifloc.edge.service.ied_description import describe_ied

    site = read_site(options.config)
    if not site.goose:
        raise HiflocError(f"{options.config}: sends no GOOSE; add a [goose] table")
    with atomic_write(options.output) as stream:
        stream.write(describe_ied(site, site.goose))
    if options.json:
        say_json({"file": str(options.output), "ied": site.goose.ied, "feeders": len(site.feeders)})
    else:
        feeders = counted(len(site.feeders), "feeder")
        say(f"Wrote {options.output}: the IED {site.goose.ied}, with {feeders}.")
