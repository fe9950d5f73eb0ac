"""A feeder model's summary in words."""

from typing import Any

from hifloc.edge.base.text import counted, some_of

_LISTED_SWITCHES = 12


def _banks(banks: list[dict[str, Any]]) -> str:
    listed = [f"{b['kvar']:.0f} kvar at {b['bus']}" + " (off)" * (not b["on"]) for b in banks]
    return f"{len(banks)}: {some_of(listed, 8)}" if banks else "none"


def _switches(switches: list[dict[str, Any]], state: str) -> str:
    listed = [f"{s['name']} ({' to '.join(s['buses'])})" for s in switches if s["state"] == state]
    more = "; --json lists all" * (len(listed) > _LISTED_SWITCHES)
    return f"{len(listed)}: {some_of(listed, _LISTED_SWITCHES)}{more}" if listed else "none"


def _resonance(peak: dict[str, Any] | None) -> str:
    if peak is None:
        return "none that the head sees below order 20"
    return (
        f"order {peak['order']} ({peak['frequency_hz']} Hz), {peak['sequence']} sequence; the head "
        f"sees {peak['gain']} times the current at load {peak['load']}"
    )


def feeder_rows(about: dict[str, Any]) -> list[tuple[str, str]]:
    amperes = ", ".join(f"{each:.0f}" for each in about["head_current_a"])
    pv = (
        f"{counted(about['pv_units'], 'unit')}, {about['pv_rated_kw']:,.0f} kW rated; "
        f"{about['pv_solved_kw']:,.0f} kW in the model's solution"
    )
    elsewhere = f"; {about['unmetered_load_kw']:,.0f} kW more does not pass the measuring point"
    return [
        ("measuring point", f"bus {about['head']}: {about['head_reason']}"),
        ("currents", f"into {some_of(about['metered'], 6)}"),
        ("voltage", f"{about['voltage_kv']} kV, {about['frequency_hz']:g} Hz"),
        (
            "head current",
            f"{amperes} A in OpenDSS; simulated within {about['head_current_error']:.1%}",
        ),
        ("lines", f"{about['length_km']:.1f} km"),
        ("sites", f"{about['sites']:,}, at {counted(about['places'], 'place')}"),
        ("load", f"{about['load_kw']:,.0f} kW" + elsewhere * bool(about["unmetered_load_kw"])),
        ("capacitor banks", _banks(about["banks"])),
        ("closed switches", _switches(about["switches"], "closed")),
        ("open switches", _switches(about["switches"], "open")),
        ("PV", pv if about["pv_units"] else "none"),
        ("lowest resonance", _resonance(about["lowest_resonance"])),
        ("low voltage", f"{counted(about['low_voltage_buses'], 'bus')}: simulated, with no faults"),
    ]
