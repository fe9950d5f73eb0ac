"""One service with several feeders."""

import numpy as np
import pytest

from counterparts.scada import polling
from hifloc import HiflocError
from hifloc.edge.service.site_file.reading import read_site
from hifloc.hil.rig.sender import wait_until
from support import Signal, faulted, free_port, json_lines, site_of_feeders

WEST = "west/#1"
SITE = site_of_feeders("east", WEST)


def beside(west):
    return np.hstack([Signal(len(west) / 7680).frames(1), west[:, 3:]])


def test_events_topics_points_and_captures_say_which_feeder(service, broker, cli, tmp_path):
    broker.start()
    heard, port = broker.listen(), free_port()
    outputs = f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n[dnp3]\nport = {port}\n'
    running = service(f'{outputs}[journal]\npath = "j.db"\n[capture]\nfolder = "c"\n', site=SITE)
    running.send(beside(faulted(2, 0.5, 1).frames()))
    alarm = running.wait_for(event="alarm")
    with polling(port) as (_, points):
        wait_until(lambda: points.binary.get(10), "the second feeder's alarm")
        assert [k for k in (0, 1, 2, 3, 10, 11, 12, 13) if points.binary[k]] == [10, 12]
        assert (points.analog[3], points.analog[8]) == (0, 2)
    wait_until(lambda: any(body.get("event") == "alarm" for *_, body in heard), "the alarm")
    last = {topic: body for topic, _, _, body in heard if body.get("event") in (None, "alarm")}
    assert last["hifloc/north/west%2F%231/events"]["feeder"] == WEST
    topics = [f"hifloc/north/{level}status" for level in ("east/", "west%2F%231/", "")]
    assert [last[topic]["alarm"] for topic in topics] == [False, True, True]
    running.stop()
    assert [each["feeder"] for each in running.seen(event="alarm")] == [WEST]
    assert (tmp_path / "c/west%2F%231" / alarm["capture"]).is_file()
    assert alarm in json_lines(cli("events", "--config", running.site, "--json")[1])


def test_an_incident_is_restored_on_its_own_feeder_and_reset_there(service, cli):
    first = service('[journal]\npath = "j.db"\n', site=SITE)
    first.send(beside(faulted(2, 0.5).frames()))
    first.wait_for(event="alarm")
    first.stop(9)
    second = service('[journal]\npath = "j.db"\n', site=SITE)
    assert second.wait_for(restored=True)["feeder"] == WEST
    second.send(beside(Signal(4).frames()))
    assert second.wait_for(event="clear")["feeder"] == WEST
    assert cli("reset", "--config", second.site)[0] == 0
    assert (second.wait_for(event="reset")["feeder"], len(second.seen(restored=True))) == (WEST, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (site_of_feeders("east", "east"), "give each its own"),
        (SITE.replace("ia.input = 6", "ia.input = 3"), "ia of east has already"),
        (SITE.replace("channels.ic.input = 8", ""), "ic is missing"),
    ],
)
def test_feeders_that_would_be_confused_are_refused(tmp_path, text, words):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(HiflocError, match=words):
        read_site(tmp_path / "site.toml")
