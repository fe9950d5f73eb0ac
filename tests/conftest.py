import os
import shutil
import subprocess
from collections import Counter
from contextlib import closing

# Before numpy loads: the tests already run two at a time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from counterparts.broker import MOSQUITTO, Broker
from counterparts.network import Network
from counterparts.service import Running
from support import BUSES, DATA, atp

DATA_FOLDERS = (
    "oedi-hif", "atp-short-circuit", "field-comtrade", "comtrade-samples", "measured", "field",
    "sampled-values", "opendss", "../cases",
)  # fmt: skip

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, where pytest would give one for each test."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} skipped: {reason}", yellow=True)


@pytest.fixture(scope="session")
def data():
    if missing := [name for name in DATA_FOLDERS if not (DATA / name).is_dir()]:
        pytest.skip(f"{DATA} lacks {', '.join(missing)}; see docs/development.md")
    return DATA


@pytest.fixture(scope="session")
def manifest(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("manifest") / "atp.csv"
    path.write_text("file,bus\n" + "".join(f"{atp(bus)},{bus}\n" for bus in BUSES))
    return path


@pytest.fixture(scope="session")
def bundled():
    from hifloc import load_model

    return load_model()


@pytest.fixture(scope="session")
def feeder():
    from hifloc.train.network.feeder import Feeder

    return Feeder.load()


@pytest.fixture
def cli(capsys):
    """Runs the command in this process: (status, standard output, standard error)."""
    from hifloc.cli.main import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def service(tmp_path):
    started = []

    def start(extra="", folder=tmp_path, **options):
        folder.mkdir(exist_ok=True)
        started.append(Running(folder, extra, **options))
        return started[-1]

    yield start
    for each in started:
        each.stop(9)


@pytest.fixture
def broker(tmp_path):
    if not (MOSQUITTO and shutil.which("mosquitto_sub")):
        pytest.skip("needs the packages mosquitto and mosquitto-clients")
    running = Broker(tmp_path)
    yield running
    running.close()


@pytest.fixture(scope="session")
def wireshark():
    if not shutil.which("tshark"):
        pytest.skip("needs the package tshark")


@pytest.fixture(scope="session")
def cmake():
    if not shutil.which("cmake"):
        pytest.skip("needs the packages cmake and make")


@pytest.fixture(scope="session")
def namespaces():
    if not shutil.which("ip") or subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("needs the package iproute2, and user namespaces")


@pytest.fixture
def network(namespaces):
    with closing(Network()) as made:
        yield made


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--disable-background-networking", "--disable-component-update"],
        )
