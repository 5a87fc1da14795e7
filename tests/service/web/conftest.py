import shutil

import pytest

from tests.support.browser import chromium
from tests.support.pages import ONE_SITE, Pages, multiply, record_plant
from tests.support.programs import Daemon, Mosquitto
from tests.support.sites import CONFIG, Fleet
from tests.support.sweeps import QUICK_LEARNING


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    state = tmp_path_factory.mktemp("recorded")
    record_plant(state)
    return state


@pytest.fixture(scope="session")
def ten_thousand(recorded, tmp_path_factory):
    state = shutil.copytree(recorded, tmp_path_factory.mktemp("large") / "state")
    multiply(state, 10_000)
    return state


@pytest.fixture
def state(recorded, tmp_path):
    """A copy that the test may change."""
    return shutil.copytree(recorded, tmp_path / "state")


@pytest.fixture(scope="module")
def pages(recorded, tmp_path_factory):
    """Of a real daemon."""
    folder = tmp_path_factory.mktemp("daemon")
    shutil.copytree(recorded, folder / "state")
    with Mosquitto(folder) as broker, Daemon(folder, broker.url, config=QUICK_LEARNING + ONE_SITE) as daemon:
        yield Pages(daemon.url)


@pytest.fixture(scope="module")  # while it is open, no other test can run an asyncio loop
def browser():
    with chromium() as found:
        yield found


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    return Fleet(tmp_path_factory.mktemp("fleet"))


@pytest.fixture(scope="module")
def fleet_pages(fleet, tmp_path_factory):
    """Of a real daemon."""
    folder = tmp_path_factory.mktemp("daemon")
    shutil.copytree(fleet.state, folder / "state")
    with Mosquitto(folder) as broker, Daemon(folder, broker.url, config=CONFIG) as daemon:
        yield Pages(daemon.url)
