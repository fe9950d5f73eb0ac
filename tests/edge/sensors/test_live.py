"""A head and its sensors, each a process, on a real broker."""

import json
import threading
import time
import urllib.request

import numpy as np

from hifloc.hil.rig.sender import pace, wait_until
from support import SITE, free_port

SENSOR = SITE.partition("ia =")[0].replace("rate_hz", "width = 4\ncounter = 3\nrate_hz")


def play(running, path, began_s):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    numbers, frames = np.arange(len(rows)), rows[:, 1:].astype("<f4")
    if frames.shape[1] == 3:
        frames = np.column_stack([frames * 100, numbers]).astype("<i4")

    def put(block):
        running.send(frames[block].tobytes())

    player = threading.Thread(target=pace, args=(numbers, 7680, 1, put, began_s + rows[0, 0]))
    player.start()
    return player


def test_answers_come_as_an_update_and_a_dead_sensor_is_left_out(
    service, broker, simulated, tmp_path
):
    buses, port = ("250", "66", "450", "95"), free_port()
    fault = "--bus", 100, "--phase", "B", "--current", 30, "--healthy", 3, "--fault", 3
    head_file, files = simulated(*fault, "--after", 3, buses=buses)
    broker.start()
    heard = broker.listen()
    mqtt = f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\ntopic = "f"\nheartbeat_s = 1\n'
    site = SENSOR.replace("float32", "int32").replace(" }", ", gain = 0.01 }")
    sensors = {
        bus: service(f'{mqtt}[sensor]\nbus = "{bus}"\n', folder=tmp_path / bus, site=site)
        for bus in buses
    }
    head = service(
        f"{mqtt}[sensors]\nbuses = {json.dumps(buses)}\npatience_s = 5\n[page]\nport = {port}\n"
    )
    wait_until(lambda: any(body.get("online") for *_, body in list(heard)), "the head")
    del heard[:]
    wait_until(lambda: sum("/95/" in topic for topic, *_ in list(heard)) > 1, "heartbeats")
    sensors.pop("95").stop(9)
    wait_until(lambda: "95: it is silent" in str(head.seen(kind="sensor_link")), "its loss")
    assert {topic.rpartition("/")[2] for topic, *_ in heard if "sensors" in topic} == {"heartbeat"}

    began_s = time.monotonic() + 1
    players = [play(each, files[bus], began_s) for bus, each in sensors.items()]
    players.append(play(head, head_file, began_s))
    update = head.wait_for(event="update", sensors=["250", "66", "450"])
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as page:
        assert b"it is silent" in page.read()
    head.wait_for(event="clear")
    for player in players:
        player.join()
    (alarm,) = head.seen(event="alarm")
    assert "100" in [each["bus"] for each in update["candidates"]]
    assert (alarm.get("sensors"), update["search_m"] < alarm["search_m"]) == (None, True)
    assert head.seen(kind="sensor", sensor="95")
    assert (
        1000 < max(len(json.dumps(body)) for topic, *_, body in heard if "answer" in topic) < 12_000
    )
