"""What a reload takes from the site file, and what must wait for a restart."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.model import Model, load_to_run
from hifloc.edge.service.site import Site
from hifloc.edge.service.watch import sensor_buses

_MOST_MODELS_IN_MEMORY = 6  # at 7 MB or so each; more would take the service past 150 MB
_IN_THE_FILE = {"name": "name", "rate_hz": "source.rate_hz"}  # any other is a table


def load_models(site: Site) -> list[Model | HiflocError | None]:
    """By feeder. A file that several share is read once."""
    paths = dict.fromkeys(each.model for each in site.feeders if not each.detect_only)
    sensed = {each.model for each in site.feeders if each.sensors}
    loaded: dict[Path | None, Model | HiflocError] = {}
    for path in paths:
        try:
            loaded[path] = load_to_run(path, path in sensed, len(paths) > _MOST_MODELS_IN_MEMORY)
        except HiflocError as error:
            loaded[path] = error
    return [None if each.detect_only else loaded[each.model] for each in site.feeders]


def models_of(site: Site) -> list[Model | None]:
    """By feeder: all of them, or an error."""
    models = []
    for feeder, model in zip(site.feeders, load_models(site), strict=True):
        if isinstance(model, HiflocError):
            raise model
        sensor_buses(feeder, model)
        models.append(model)
    return models


def needing_a_restart(running: Site, written: Site) -> list[str]:
    """Each difference that a reload cannot apply, by its name in the site file."""
    names = [
        _IN_THE_FILE.get(name, f"[{name}]")
        for name in (each.name for each in fields(Site) if each.name != "feeders")
        if getattr(running, name) != getattr(written, name)
    ]
    names += ["the list of feeders"] * (running.feeder_names != written.feeder_names)
    by_name = {each.name: each for each in written.feeders}
    for old in running.feeders:
        new, whose = by_name.get(old.name, old), f" of {old.name}" * bool(old.name)
        names += [f"[channels]{whose}"] * (
            (old.channels, old.residuals) != (new.channels, new.residuals)
        )
        names += [f"[contact]{whose}"] * (old.contact != new.contact)
        names += [f"[sensors]{whose}"] * (old.sensors != new.sensors)
    return names


class Reload(NamedTuple):
    site: Site  # the running one, with the detectors and the models that are now written
    models: list[Model | None] | HiflocError
    restart_for: list[str]
    unread: HiflocError | None  # if the site file was; the same models are then read again


def reload(running: Site, read_site: Callable[[], Site]) -> Reload:
    """It reads files, so it is not for the detecting thread."""
    written, unread = running, None
    try:
        written = read_site()
    except HiflocError as error:
        unread = error
    by_name = {each.name: each for each in written.feeders}
    feeders = tuple(
        replace(old, model=new.model, detect_only=new.detect_only, detector=new.detector)
        for old in running.feeders
        for new in [by_name.get(old.name, old)]
    )
    site, restart_for = replace(running, feeders=feeders), needing_a_restart(running, written)
    try:
        return Reload(site, models_of(site), restart_for, unread)
    except HiflocError as error:
        return Reload(site, error, restart_for, unread)
