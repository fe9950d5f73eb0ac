"""What simulators, relays and oscilloscopes really write: names, units and stray rows."""

import zipfile

import numpy as np
import pytest

from hifloc import RecordingError, read_recording, replay
from support import Signal, faulted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RATE_HZ = 4800
FRAMES = faulted(0.6, rate_hz=RATE_HZ).frames()
TIMES_S = np.arange(len(FRAMES)) / RATE_HZ
NAMES = ["VA", "VB", "VC", "IA", "IB", "IC"]


def rows(values, separator=","):
    return [separator.join(f"{x:.9g}" for x in row) for row in np.column_stack([TIMES_S, values])]


def csv(folder, names, values=FRAMES, above=(), below=(), spoil=lambda lines: lines):
    lines = [*above, ",".join(["time", *names]), *spoil(rows(values)), *below]
    (path := folder / "r.csv").write_text("\n".join(lines) + "\n")
    return path


def comtrade(folder, channels, values=FRAMES, spoil=lambda lines: lines):
    """Each channel is its name, its unit, and its ratio's three fields."""
    analogs = [f"{k},{n},,,{unit},1,0,0,-1e9,1e9,{r}" for k, (n, unit, r) in enumerate(channels, 1)]
    head = ["s,d,1999", f"{len(analogs)},{len(analogs)}A,0D", *analogs, "60", "1"]
    tail = [f"{RATE_HZ},{len(values)}", *["01/01/2026,00:00:00.000000"] * 2, "ASCII", "1"]
    (folder / "r.cfg").write_text("\n".join(head + tail) + "\n")
    lines = [f"{k},{row}" for k, row in enumerate(rows(values), 1)]
    (folder / "r.dat").write_text("\n".join(spoil(lines)) + "\n")
    return folder / "r.cfg"


def cev(folder, labels, values, about=None, spoil=lambda lines: lines):
    about = {"FREQ": 60, "SAM/CYC_A": RATE_HZ // 60} | (about or {})
    lines = ['"FID"', '"FID=X"', ",".join(f'"{k}"' for k in about)]
    lines += [",".join(map(str, about.values())), ",".join(f'"{k}"' for k in [*labels, "TRIG"])]
    lines += spoil([row.partition(",")[2] + ", " for row in rows(values)])
    checked = (f'{line},"{sum(f"{line},".encode()) & 0xFFFF:04X}"' for line in lines)
    (path := folder / "r.cev").write_text("\n".join(checked) + "\n")
    return path


def assert_reads_rightly(path):
    np.testing.assert_allclose(read_recording(path)[0], FRAMES, rtol=1e-6, atol=1e-3)
    assert [each["event"] for each in replay(path)] == ["alarm"]


@pytest.mark.parametrize(
    ("units", "ratios", "scales"),
    [
        (("kV pri", "kA (primary)"), ("1,1,P", "1,1,P"), (1e3, 1e3)),
        (("kVprim", "Amps rms"), ("1,1,P", "1,1,P"), (1e3, 1)),
        (("V sec", "A sec"), ("2400,120,", "600,5,"), (20, 120)),
        (("kV/V", "kA/A"), ("2.4,120,P", "0.6,5,P"), (1e3, 1e3)),
        (("kV/V", "kA/A"), ("2.4,120,S", "0.6,5,S"), (20, 120)),
        (("kV/V", "A/A"), ("2400,120,S", "600,5,S"), (20, 120)),
    ],
)
def test_units_with_a_word_or_as_a_pair(tmp_path, units, ratios, scales):
    channels = [(name, units[k // 3], ratios[k // 3]) for k, name in enumerate(NAMES)]
    assert_reads_rightly(comtrade(tmp_path, channels, FRAMES / np.repeat(scales, 3)))


@pytest.mark.parametrize("ratios", [{"CTR": 120, "PTR": 20}, "by channel"])
def test_a_relays_secondary_values_take_the_ratios_of_its_header(tmp_path, ratios):
    if ratios == "by channel":
        ratios = {f"PTR_{n}": 20 for n in NAMES[:3]} | {f"CTR_{n}": 120 for n in NAMES[3:]}
    labels = [f"{name}({'V' if name[0] == 'V' else 'A'})" for name in NAMES]
    about = {"PRIM_VAL": '"NO"', **ratios}
    assert_reads_rightly(cev(tmp_path, labels, FRAMES / np.repeat([20, 120], 3), about))


def test_pscads_names_and_units_are_in_a_companion_and_its_columns_in_several_files(tmp_path, cli):
    names = [*(f"X{k}" for k in range(7)), *NAMES]
    values = np.hstack([np.zeros((len(FRAMES), 7)), FRAMES / 1e3])
    said = (
        f'PGB({k}) Output Desc="{name}" Group="Main" Units="k{"A" if name[0] == "I" else "V"}"'
        for k, name in enumerate(names, 1)
    )
    files = {"run.inf": "\n".join(said), "run_01.out": "\n".join(rows(values[:, :10], "  "))}
    files["run_02.out"] = "\n".join(rows(values[:, 10:], "  "))
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as packed:
        for name, text in files.items():
            (tmp_path / name).write_text(text + "\n")
            packed.writestr(name, text + "\n")
    for name in (*files, "packed.zip"):
        assert_reads_rightly(tmp_path / name)
    assert cli("replay", tmp_path, "--detect-only", "--json")[1].count('"alarm"') == 2


@pytest.mark.parametrize(
    ("scales", "cause"),
    [
        ((1e-3, 1e-3), "kilovolts, read as volts"),
        ((1, 1e-3), "kiloamperes, read as amperes"),
        ((1 / 20, 1 / 120), "secondary values"),
        ((1, 1 / 120), "secondary values"),
        ((1 / 3397, 1 / 300), "per unit"),
        ((1e3, 1), "read as kilovolts"),
        ((1, 120), "ratio applied twice"),
    ],
)
def test_a_scale_that_no_feeder_has_is_warned_of_with_its_cause(tmp_path, cli, scales, cause):
    path = csv(tmp_path, NAMES, Signal(0.6, RATE_HZ).frames() * np.repeat(scales, 3))
    first = replay(path)[0]
    assert (first["kind"], cause in first["message"]) == ("doubtful_scale", True)
    assert "inconclusive" in cli("replay", path, "--detect-only")[1]
    with pytest.warns(UserWarning, match=cause):
        read_recording(path)


def test_a_small_load_is_believed_where_the_ratio_is_stated(tmp_path):
    channels = [(name, "V" if name[0] == "V" else "A", "600,5,P") for name in NAMES]
    light = Signal(0.6, RATE_HZ).frames() / np.repeat([1, 100], 3)
    assert replay(comtrade(tmp_path, channels, light)) == []


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["SUBA", "SUBB", "SUBC", "SUBA-FDRA", "SUBB-FDRB", "SUBC-FDRC"], range(6)),
        ([f"ch{k}x{k * k}" for k in range(6)], [3, 4, 5, 0, 1, 2]),
        (["p", "qq", "rrr", "ssss", "ttttt", "xxxxxx"], [0, 3, 1, 4, 2, 5]),
        (["N1T", "B7R", "N1R", "B7T", "N1S", "B7S"], [2, 3, 0, 5, 1, 4]),
        (["m:U:A", "m:U:B", "m:U:C", "x", "yy", "zzz"], [0, 1, 2, 4, 5, 3]),
    ],
    ids=["ATP", "currents first", "by turns", "shuffled", "currents out of step"],
)
def test_channels_with_unknown_names_are_found_by_their_signals(tmp_path, names, order):
    others = np.column_stack([TIMES_S**2, np.full(len(FRAMES), 60), FRAMES[:, 3:].sum(axis=1)])
    path = csv(tmp_path, [*names, "ramp", "f", "sum"], np.hstack([FRAMES[:, order], others]))
    assert_reads_rightly(path)
    with pytest.warns(UserWarning, match=f"the signals chose: va {names[[*order].index(0)]},"):
        read_recording(path)


def test_of_two_nodes_voltages_the_one_that_the_current_is_named_for_is_taken(tmp_path):
    nodes = [(f"{node}{p}", "V", "1,1,P") for node in ("FDR", "SUB") for p in "ABC"]
    branch = [(f"SUB{p}  -FDR{p}", "A", "1,1,P") for p in "ABC"]
    assert_reads_rightly(comtrade(tmp_path, nodes + branch, np.c_[0.97 * FRAMES[:, :3], FRAMES]))


def test_two_sets_of_currents_are_truly_ambiguous(tmp_path):
    names = [f"{node}{phase}" for node in ("SUB", "ONE", "TWO") for phase in "ABC"]
    with pytest.raises(RecordingError, match=r"(?s)--channels 1,2,3,4,5,6.*1,2,3,7,8,9"):
        replay(csv(tmp_path, names, np.hstack([FRAMES, 0.6 * FRAMES[:, 3:]])))


def with_a_last_cell(text, at=(3, 900)):
    return lambda lines: [
        f"{line.removesuffix(', ').rpartition(',')[0]}{text}{', ' * line.endswith(', ')}"
        if k in at
        else line
        for k, line in enumerate(lines)
    ]


SPARE = np.column_stack([FRAMES, np.ones(len(FRAMES))])
SETTINGS = ["Model,X", "Probe Attenuation,1,1,1,1,1,1", "Horizontal Units,s,s,s,s,s,s"]
SETTINGS += ["Vertical Units,V,V,V,A,A,A", "Vertical Scale,1000,1000,1000,200,200,200", ",,,,,,"]
CHANNELS = [(name, "", "1,1,P") for name in NAMES]
UNUSED = {
    "settings above": lambda f: csv(f, NAMES, above=SETTINGS),
    "settings between": lambda f: csv(f, NAMES, spoil=lambda own: [*SETTINGS[1:], *own]),
    "a footer": lambda f: csv(f, NAMES, below=["", "Max,1,2,3,4,5,6", "End of data"]),
    "names again": lambda f: csv(f, NAMES, spoil=lambda own: [*own[:999], "t,a,b", *own[999:]]),
    "a bad cell": lambda f: csv(f, [*NAMES, "T"], SPARE, spoil=with_a_last_cell(",ovr")),
    "a short row": lambda f: csv(f, [*NAMES, "x"], SPARE, spoil=with_a_last_cell("")),
    "a remark": lambda f: csv(f, [*NAMES, "x"], SPARE, spoil=with_a_last_cell(",1,trip")),
    "many words": lambda f: csv(f, NAMES, spoil=lambda own: [r + ",ok" * 9 for r in own]),
    "in COMTRADE": lambda f: comtrade(
        f, [*CHANNELS, ("x,y", "", "1,1,P")], SPARE, with_a_last_cell(",****")
    ),
    "in a CEV": lambda f: cev(f, [*NAMES, "VS"], SPARE, spoil=with_a_last_cell(",$$$$$")),
}


@pytest.mark.parametrize("trait", UNUSED)
def test_what_replay_does_not_use_never_refuses_a_file(tmp_path, trait):
    assert_reads_rightly(UNUSED[trait](tmp_path))


@pytest.mark.parametrize(
    "write",
    [
        lambda f, spoil: csv(f, NAMES, spoil=spoil),
        lambda f, spoil: comtrade(f, CHANNELS, spoil=spoil),
        lambda f, spoil: cev(f, NAMES, FRAMES, spoil=spoil),
    ],
)
def test_the_same_in_a_column_that_is_used_is_refused_with_its_line(tmp_path, write):
    with pytest.raises(RecordingError, match=r"line \d+.*\$\$\$"):
        replay(write(tmp_path, with_a_last_cell(",$$$")))
