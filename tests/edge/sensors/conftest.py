import pytest

from hifloc.cli.main import main

BUSES = ("250", "66", "450")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Runs `hifloc simulate` with sensors: (the head's file, the sensors' by bus)."""

    def simulate(*options, buses=BUSES):
        head = tmp_path_factory.mktemp("sensors") / "fault.csv"
        flags = [word for bus in buses for word in ("--sensor", bus)]
        words = ["simulate", "--field", "--sample-rate", 7680, *flags, *options, "-o", head]
        assert main([str(word) for word in words]) == 0
        return head, {bus: head.with_suffix(f".{bus}.csv") for bus in buses}

    return simulate
