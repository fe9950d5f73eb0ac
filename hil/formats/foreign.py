"""Formats that hifloc does not read, and what to export in their place."""

from pathlib import Path

# Name, extensions, a mark near the start of the file, and the way out.
_FORMATS = (
    (
        "a PQDIF",
        (".pqd", ".pqdif"),
        b"\x99\x00PQDIF\x00",
        "export the waveforms as COMTRADE or CSV",
    ),
    ("an ATP .pl4", (".pl4",), None, "export it as COMTRADE or CSV, as GTPPLOT and PlotXY can"),
    (
        "a MATLAB .mat",
        (".mat",),
        b"MAT-file",
        "export time,va,vb,vc,ia,ib,ic as CSV, with writetable",
    ),
    ("a spreadsheet", (".xlsx", ".xls", ".ods"), None, "export the sheet as CSV"),
    ("a compressed", (".7z", ".rar", ".gz", ".tar"), None, "unpack it first; only zip is read"),
)


def foreign_format(path: Path, start: bytes = b"") -> str | None:
    """What it is and what to do, if it is one of them."""
    for name, suffixes, mark, advice in _FORMATS:
        if path.suffix.lower() in suffixes or (mark and mark in start[:32]):
            return f"is {name} file, which hifloc does not read; {advice}"
    return None
