"""The IED capability description (IEC 61850-6, edition 2) of a site's GOOSE output."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hifloc.edge.base.text import printable
from hifloc.edge.base.version import own_version
from hifloc.edge.service.goose_points import (
    CONTROL_BLOCK,
    DATA_SET,
    DEVICE,
    FIRST_REPEAT_MS,
    POINTS,
    Point,
)
from hifloc.edge.service.site import GooseSettings, Site

_ACCESS_POINT = "P1"
_STAMPED = [("q", "ST", "Quality"), ("t", "ST", "Timestamp")]
_NAME_PLATE = [(name, "DC", "VisString255") for name in ("vendor", "swRev", "configRev")]
_OPERATED = ("general", "phsA", "phsB", "phsC")
# By id: the common data class, and its attributes as (name, constraint, type).
_OBJECT_TYPES = {
    "Flag": ("SPS", [("stVal", "ST", "BOOLEAN"), *_STAMPED]),
    "Number": ("INS", [("stVal", "ST", "INT32"), *_STAMPED]),
    "Mode": ("ENC", [("stVal", "ST", "Behaviour"), *_STAMPED, ("ctlModel", "CF", "Control")]),
    "Behaves": ("ENS", [("stVal", "ST", "Behaviour"), *_STAMPED]),
    "State": ("ENS", [("stVal", "ST", "Health"), *_STAMPED]),
    "Start": ("ACD", [("general", "ST", "BOOLEAN"), ("dirGeneral", "ST", "Direction"), *_STAMPED]),
    "Operate": ("ACT", [*((name, "ST", "BOOLEAN") for name in _OPERATED), *_STAMPED]),
    "Plate": ("LPL", [*_NAME_PLATE, ("ldNs", "EX", "VisString255")]),
    "Device": ("DPL", _NAME_PLATE[:1]),
}
_ENUMS = {
    "Behaviour": dict(enumerate(("on", "blocked", "test", "test/blocked", "off"), 1)),
    "Health": dict(enumerate(("Ok", "Warning", "Alarm"), 1)),
    "Direction": dict(enumerate(("unknown", "forward", "backward", "both"))),
    "Control": {0: "status-only"},
}
_FIXED_VALUES = {"ctlModel": "status-only", "ldNs": "IEC 61850-7-4:2007B", "vendor": "hifloc"}
_TRIGGERS = {name: {"dchg": "true"} for name in ("stVal", "dirGeneral", *_OPERATED)} | {
    "q": {"qchg": "true"}
}


def _add(
    parent: Element, element: str, text: str | None = None, /, **attributes: object
) -> Element:
    added = SubElement(parent, element, {key: printable(each) for key, each in attributes.items()})
    added.text = text
    return added


def _communication(root: Element, goose: GooseSettings) -> None:
    network = _add(_add(root, "Communication"), "SubNetwork", name="Station", type="8-MMS")
    point = _add(network, "ConnectedAP", iedName=goose.ied, apName=_ACCESS_POINT)
    block = _add(point, "GSE", ldInst=DEVICE, cbName=CONTROL_BLOCK)
    address = _add(block, "Address")
    fields = {"MAC-Address": goose.address, "APPID": f"{goose.app_id:04X}"}
    if goose.vlan is not None:
        fields |= {"VLAN-ID": f"{goose.vlan:03X}", "VLAN-PRIORITY": str(goose.priority)}
    for name, text in fields.items():
        _add(address, "P", text, type=name)
    _add(block, "MinTime", str(FIRST_REPEAT_MS), unit="s", multiplier="m")
    _add(block, "MaxTime", str(goose.longest_ms), unit="s", multiplier="m")


def _device(root: Element, site: Site, goose: GooseSettings) -> None:
    edition = {"originalSclVersion": "2007", "originalSclRevision": "B"}
    ied = _add(
        root, "IED", name=goose.ied, desc=site.name, type="hifloc", manufacturer="hifloc",
        configVersion=goose.conf_rev, **edition,
    )  # fmt: skip
    _add(_add(ied, "Services", nameLength=64), "GOOSE", max=1)
    server = _add(_add(ied, "AccessPoint", name=_ACCESS_POINT), "Server")
    _add(server, "Authentication")
    device = _add(server, "LDevice", inst=DEVICE)
    zero = _add(device, "LN0", lnClass="LLN0", inst="", lnType="hiflocLLN0")
    members = _add(zero, "DataSet", name=DATA_SET)
    _add(
        zero, "GSEControl", name=CONTROL_BLOCK, datSet=DATA_SET, confRev=goose.conf_rev,
        type="GOOSE", appID=goose.ied,
    )  # fmt: skip
    _add(device, "LN", lnClass="LPHD", inst=1, lnType="hiflocLPHD")
    for number, feeder in enumerate(site.feeders, 1):
        name = feeder.name or site.name
        _add(device, "LN", lnClass="PHIZ", inst=number, lnType="hiflocPHIZ", desc=name)
        node = _add(device, "LN", lnClass="GGIO", inst=number, lnType="hiflocGGIO", desc=name)
        for point in POINTS:
            _add(node, "DOI", name=point.name, desc=point.meaning)
            for attribute in ("stVal", "q"):
                _add(
                    members, "FCDA", ldInst=DEVICE, lnClass="GGIO", lnInst=number,
                    doName=point.name, daName=attribute, fc="ST",
                )  # fmt: skip


def _type_of(point: Point) -> str:
    return "Number" if point.name.startswith("IntIn") else "Flag"


def _templates(root: Element) -> None:
    templates = _add(root, "DataTypeTemplates")
    nodes = {
        "LLN0": {"Mod": "Mode", "Beh": "Behaves", "Health": "State", "NamPlt": "Plate"},
        "LPHD": {"PhyNam": "Device", "PhyHealth": "State", "Proxy": "Flag"},
        "PHIZ": {"Beh": "Behaves", "Str": "Start", "Op": "Operate"},
        "GGIO": {"Beh": "Behaves"} | {point.name: _type_of(point) for point in POINTS},
    }
    for kind, objects in nodes.items():
        node = _add(templates, "LNodeType", id=f"hifloc{kind}", lnClass=kind)
        for name, own_type in objects.items():
            _add(node, "DO", name=name, type=f"hifloc{own_type}")
    for own_type, (common_class, attributes) in _OBJECT_TYPES.items():
        parent = _add(templates, "DOType", id=f"hifloc{own_type}", cdc=common_class)
        for name, constraint, basic in attributes:
            kind_of = {"bType": basic}
            if basic in _ENUMS:
                kind_of = {"bType": "Enum", "type": f"hifloc{basic}"}
            added = _add(
                parent, "DA", name=name, fc=constraint, **kind_of, **_TRIGGERS.get(name, {})
            )
            if name in _FIXED_VALUES:
                _add(added, "Val", _FIXED_VALUES[name])
    for own_type, values in _ENUMS.items():
        parent = _add(templates, "EnumType", id=f"hifloc{own_type}")
        for order, text in values.items():
            _add(parent, "EnumVal", text, ord=order)


def describe_ied(site: Site, goose: GooseSettings) -> bytes:
    root = Element("SCL", xmlns="http://www.iec.ch/61850/2003/SCL", version="2007", revision="B")
    _add(root, "Header", id=goose.ied, toolID=f"hifloc {own_version()}")
    _communication(root, goose)
    _device(root, site, goose)
    _templates(root)
    indent(root)
    described: bytes = tostring(root, "utf-8", xml_declaration=True)
    return described + b"\n"
