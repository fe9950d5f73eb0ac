"""`hifloc reset`."""

import os
from typing import Any

from hifloc.cli.options import Options, add_config, command
from hifloc.cli.output import say, say_json
from hifloc.edge.service import control
from hifloc.edge.service.site_file.reading import read_site
from hifloc.edge.service.stopped import announce_stopped
from hifloc.report.wording import reset_in_words


def register(commands: Any) -> None:
    parser = command(commands, "reset", _reset, "release latched alarms", "--config site.toml")
    add_config(parser)


def _reset(options: Options) -> None:
    site = read_site(options.config)
    done = control.ask(options.config, "reset") or announce_stopped(
        site, lambda announcer: announcer.reset(control.user_name(os.geteuid()))
    )
    if options.json:
        say_json(done)
    else:
        say(f"{site.name}: {reset_in_words(done)}.")
