"""The kinds of element that carry no current, and so need not block a model."""

UNUSED = {"monitor", "tshape", "priceshape", "spectrum"}
WATCHERS = {"energymeter", "sensor", "fuse", "recloser", "relay"}
# Each bears on the network only if an element names it, by one of these properties or by `like`.
DEFINITIONS = {
    "linecode": r"linecode",
    "linegeometry": r"geometry",
    "linespacing": r"spacing",
    "wiredata": r"wires?",
    "cndata": r"cncables?",
    "tsdata": r"tscables?",
    "xfmrcode": r"xfmrcode",
    "growthshape": r"growth",
    "xycurve": r".*curve\d?",
    "tcc_curve": r".*curve|.*fast|.*delayed",
    "dynamicexp": r"dynamiceq",
}
