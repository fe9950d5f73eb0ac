"""`hifloc demo --serve`: simulated feeders, played at true speed into the real service."""

import itertools
import os
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hifloc.cli.options import Options
from hifloc.cli.output import event_line, warn
from hifloc.edge.base.arrays import CHANNELS, PHASES, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.commission import try_outputs
from hifloc.edge.service.loop import Service
from hifloc.edge.service.outputs.building import check_extras
from hifloc.edge.service.site_file.reading import read_site
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.fault_cases import draw_cases
from hifloc.train.simulate.scenario import ERRATIC, Scenario

_NAMES = ("Mill Road", "Orchard", "Quarry")  # the last is spared
_TURN = Scenario(law=ERRATIC, current_a=25, healthy_s=3, fault_s=17, after_s=10, rate_hz=7680)
_TURNS, _BLOCK_S = 4, 0.05


def _site_text(port: int) -> str:
    lines = ["version = 1", 'name = "Demonstration substation (simulated)"']
    lines += ["[source]", 'kind = "raw"', 'path = "frames"', 'format = "float32"']
    lines += [f"rate_hz = {_TURN.rate_hz}", f"width = {6 * len(_NAMES)}"]
    lines += ["[capture]", 'folder = "captures"', "[page]", f"port = {port}"]
    for number, name in enumerate(_NAMES):
        lines += ["[[feeder]]", f'name = "{name}"']
        lines += [f"channels.{role}.input = {6 * number + k}" for k, role in enumerate(CHANNELS)]
    return "\n".join(lines)


def _frames(feeder: Feeder, seed: tuple[int, int], site: int, has_fault: bool) -> Floats:
    """A feeder's state depends on its seed alone, and whole seconds join up."""
    rng = np.random.default_rng(seed)
    (case,) = draw_cases(feeder, np.array([site]), _TURN, rng)
    return replace(case, current_a=case.current_a * has_fault).render(_TURN, rng)


def _turns(feeder: Feeder, options: Options) -> list[Floats]:
    sites = np.random.default_rng(options.seed).integers(len(feeder.sites), size=_TURNS).tolist()
    if options.bus:
        sites[0] = feeder.find_site(options.bus, options.phase and PHASES.index(options.phase))
    healthy = [_frames(feeder, (options.seed, k), 0, False) for k in range(len(_NAMES))]
    turns = []
    for turn, site in enumerate(sites):
        frames, faulted = list(healthy), turn % (len(_NAMES) - 1)
        frames[faulted] = _frames(feeder, (options.seed, faulted), site, True)
        turns.append(np.hstack(frames).astype("<f4"))
    return turns


def _play(turns: list[Floats], pipe: Path) -> None:
    size = round(_BLOCK_S * _TURN.rate_hz)
    blocks = [frames[k : k + size] for frames in turns for k in range(0, len(frames), size)]
    with suppress(OSError), pipe.open("wb", buffering=0) as stream:
        began_s = time.monotonic()
        for number, block in enumerate(itertools.cycle(blocks)):
            time.sleep(max(began_s + number * _BLOCK_S - time.monotonic(), 0))
            stream.write(block.tobytes())


def serve(feeder: Feeder, options: Options) -> None:
    with tempfile.TemporaryDirectory(prefix="hifloc-") as folder:
        site_file, pipe = Path(folder, "site.toml"), Path(folder, "frames")
        site_file.write_text(_site_text(options.port))
        os.mkfifo(pipe)
        check_extras(site := read_site(site_file))
        if try_outputs(site).get("page"):
            raise HiflocError(f"the page cannot listen on port {options.port}; give another --port")
        threading.Thread(target=_play, args=(_turns(feeder, options), pipe), daemon=True).start()
        warn(f"Open http://127.0.0.1:{options.port}/ to watch. Ctrl-C stops it.")
        warn(f"A fault begins every {_TURN.duration_s:g} s. To release its latch:")
        warn(f"  hifloc reset --config {site_file}")
        Service(
            partial(read_site, site_file),
            site,
            site_file,
            partial(event_line, as_json=options.json),
        ).run()
