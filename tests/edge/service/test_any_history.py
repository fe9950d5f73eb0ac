"""Seeded histories of faults, stalls, kills, resets, edits and damage, on the real process.

HIFLOC_HISTORIES=50 tries more of them.
"""

import os
import random
import shutil
import signal

import numpy as np
import pytest

from counterparts.scada import polling
from hifloc.hil.rig.sender import wait_until
from support import Signal, faulted, free_port, site_of_feeders

STEPS = 30
SOUND, ARC = (
    np.hstack([Signal(3).frames(1), each.frames()[:, 3:]]) for each in (Signal(3), faulted(3, 0))
)
ALARM, HEALTHY = 10, 14  # the second feeder's binary inputs; only it ever arcs


class Substation:
    def __init__(self, service, broker, cli, folder, rng):
        self._service, self._cli, self._rng, self._journal = service, cli, rng, folder / "j.db"
        self._port, self._heard = free_port(), broker.listen()
        self._outputs = f'[journal]\npath = "j.db"\n[dnp3]\nport = {self._port}\n'
        self._outputs += f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
        self._names, self._ratio = ["east", "west"], 1.0
        self._burning_since = None  # how many messages had come when it alarmed
        self._start()

    def _start(self):
        site = site_of_feeders(*self._names) + f"channels.ia.ratio = {self._ratio}\n"
        self.running = self._service(self._outputs, site=site)

    def _restart(self, meanwhile=lambda: None):
        self.running.stop(self._rng.choice([signal.SIGKILL, signal.SIGTERM]))
        meanwhile()
        self._start()

    def _statuses(self, since):
        return [body for topic, *_, body in self._heard[since:] if topic.endswith("north/status")]

    def flow(self):
        return self.running.feed(SOUND if self._burning_since is None else ARC)

    def strike(self):
        if self._burning_since is None:
            self.flow()
            alarms = len(self.running.seen(event="alarm"))
            assert self.running.feed(ARC)["alarm"]
            told = self.running.seen(event="alarm")[alarms:]
            wait_until(lambda: self._statuses(0)[-1].get("alarm"), f"the broker to hear of {told}")
            self._burning_since = len(self._heard)

    def put_out(self):
        self._burning_since = None
        self.flow()

    def stall(self):
        wait_until(lambda: not self.running.status()["can_see"], "it to be blind")

    def unplug(self):
        self.running.unplug()
        self.stall()

    def restart(self):
        self._restart()

    def reset(self):
        if "last_run" in self.running.status()["problems"]:
            self._burning_since = None  # it rests on a person's word, who has made the line safe
        assert self._cli("reset", "--config", self.running.site)[0] == 0

    def edit(self):
        change = self._rng.choice(["rename", "swap", "ratio"])
        self._names = self._names[:: -1 if change == "swap" else 1]
        self._names[1] += "x" * (change == "rename")
        self._ratio = 1.95 - self._ratio if change == "ratio" else self._ratio
        self._restart()

    def damage(self):
        def spoil():
            path, how = (
                self._journal,
                self._rng.choice(["bit", "bit", "page", "empty", "gone", "old"]),
            )
            data, backup = bytearray(path.read_bytes()), path.with_name("backup")
            if how == "bit":
                data[data.index(b'{"alarms"') + self._rng.randrange(100)] ^= (
                    1 << self._rng.randrange(8)
                )
            at = 4096 * self._rng.randrange(len(data) // 4096)
            data[at : at + 4096 * (how == "page")] = bytes(4096 * (how == "page"))
            if not backup.exists():
                shutil.copy(path, backup)
            path.write_bytes({"empty": b"", "old": backup.read_bytes()}.get(how, data))
            if how == "gone":
                path.unlink()

        self._restart(spoil)

    def assert_no_all_clear(self):
        if self._burning_since is None:
            return
        for status in [self.running.status(), *self._statuses(self._burning_since)]:
            assert status.get("alarm") or not status["healthy"]
        with polling(self._port) as (_, points):
            wait_until(lambda: HEALTHY in points.binary, "the points")
        assert points.binary[ALARM] or not points.binary[HEALTHY]


@pytest.mark.parametrize("seed", range(int(os.environ.get("HIFLOC_HISTORIES", "2"))))
def test_no_output_is_healthy_with_no_alarm_while_an_arc_burns(
    service, broker, cli, tmp_path, seed
):
    broker.start()
    site = Substation(service, broker, cli, tmp_path, rng := random.Random(seed))
    odds = {"strike": 6, "flow": 5, "reset": 4, "unplug": 3, "restart": 2, "edit": 2, "damage": 2}
    odds |= {"put_out": 1, "stall": 1}
    for step in ["strike", *rng.choices([*odds], [*odds.values()], k=STEPS)]:
        print(step)
        getattr(site, step)()
        site.assert_no_all_clear()
        if rng.random() < 0.5:
            site.flow()
            site.assert_no_all_clear()
    # Nor is that bought by never being healthy.
    for step in (site.put_out, site.reset, site.flow):
        step()
    status = site.flow()
    assert (status["alarm"], status["healthy"]) == (False, True)
