"""Describes the installed hifloc as a program sees it, for the record and for the tests."""

import argparse
import dataclasses
import inspect
import shutil
from xml.etree import ElementTree

import numpy as np

import hifloc
from counterparts.gpio import emulate_chip
from counterparts.scada import polling
from counterparts.service import Running
from hifloc.cli.main import _parser, main
from hifloc.hil.rig.sender import wait_until
from support import free_port

TRAINING_NAMES = ["PiecewiseFeatures", "Recipe", "train_from_feeder", "train_from_recordings"]
# Public by their spelling, and private by docs/python.md.
NOT_PUBLIC = {"Model", "Model.run"}


def parameters_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def python_api():
    """Each name's parameters, as [name, kind, default]; or an error's bases; or nothing."""
    found = {}
    for name in [*hifloc.__all__, *TRAINING_NAMES]:
        thing = getattr(hifloc, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"bases": [base.__name__ for base in thing.__mro__]}
            continue
        found[name] = {} if name in NOT_PUBLIC else {"parameters": parameters_of(thing)}
        if dataclasses.is_dataclass(thing):
            found |= {f"{name}.{field.name}": {} for field in dataclasses.fields(thing)}
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            path = f"{name}.{member}"
            if path not in NOT_PUBLIC and (member == "__call__" or member[0] != "_"):
                is_method = inspect.isfunction(value)
                found[path] = {"parameters": parameters_of(value)} if is_method else {}
    return found


def commands():
    """Each command's flags, and its arguments by their place."""
    (chooser,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    found = {}
    for name, parser in {"": _parser(), **chooser.choices}.items():
        places = [action for action in parser._actions if not action.option_strings]
        found[name] = {
            flag: {
                "required": action.required,
                "values": action.nargs,
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for flag in action.option_strings or [f"argument {places.index(action) + 1}"]
        }
    return found


def fields_of(value, prefix=""):
    """Each field of some JSON, at any depth, with its type: as in "arc.persisted_s: number"."""
    if isinstance(value, dict):
        return {f for key, each in value.items() for f in fields_of(each, f"{prefix}.{key}")}
    if isinstance(value, list):
        return {field for each in value for field in fields_of(each, f"{prefix}[]")}
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return {f"{prefix.lstrip('.')}: {kind}"}


def event_fields(events):
    return sorted({field for event in events for field in fields_of(event, event["event"])})


def run_site(release, folder, broker):
    """Plays a release's signal into its site file, and tells what each output showed.

    The signal holds a load step, a fault and its end, then a stuck channel.
    """
    shutil.copy(release / "feeder.onnx", folder)
    port, (environment, contact_log) = free_port(), emulate_chip(folder)
    site = (release / "site.toml").read_text()
    site = site.replace("port = 1883", f"port = {broker.port}")
    site = site.replace("port = 20000", f"port = {port}")
    signal, binaries = np.load(release / "signal.npz"), {}
    broker.start()
    heard, running = broker.listen(), Running(folder, "", site, environment)
    try:
        with polling(port, address=12, master_address=3) as (_, points):

            def note(state, expected):
                shown = dict(enumerate(expected))
                wait_until(lambda: shown.items() <= points.binary.items(), f"DNP3 to show {state}")
                binaries[state] = expected

            running.send(signal["fault"].tobytes())
            running.wait_for(event="alarm")
            wait_until(lambda: points.binary.get(0), "the alarm on DNP3")
            note("alarm on B", [True, False, True, False])
            running.send(signal["clear"].tobytes())
            running.wait_for(event="clear")
            note("clear", [False, False, False, False, True])
            running.send(signal["stuck"].tobytes())
            running.wait_for(kind="stuck")
            note("blind", [False, False, False, False, False])
            analogs = [points.analog[index] for index in range(4)]
    finally:
        running.stop()
    wait_until(lambda: heard[-1][3].get("online") is False, "the farewell")
    statuses = [body for topic, _, _, body in heard if topic.endswith("/status")]
    return running.events, {
        "event_fields": event_fields(running.events),
        "mqtt_topics": sorted({topic for topic, _, _, _ in heard}),
        "mqtt_status_fields": sorted({field for body in statuses for field in fields_of(body)}),
        "dnp3_binary_inputs": binaries,
        "dnp3_analog_inputs": analogs,
        "contact": contact_log.read_text().replace(" value=0", "").splitlines(),
    }


def run_feeders(release, folder):
    """The service, on a release's site file of several feeders."""
    shutil.copy(release / "sensors.onnx", folder)
    return Running(folder, "", (release / "site-feeders.toml").read_text())


def goose_data_set(release, folder):
    """Its entries in their order, as an engineering tool is told them."""
    described = folder / "site.icd"
    site = release / "site-substation.toml"
    assert main(["icd", "--config", str(site), "-o", str(described)]) == 0
    return [each.attrib for each in ElementTree.parse(described).findall(".//{*}FCDA")]
