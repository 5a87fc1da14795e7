import os
import shutil

import pytest

from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.pipeline.warm_up import warm_up
from tests.support.programs import Daemon, Mosquitto
from tests.support.states import configured
from tests.support.sweeps import AGEING_DAYS, QUICK_LEARNING, ageing, simulated


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    """The developer's own configuration must not reach the tests."""
    for name in list(os.environ):
        if name.startswith("IVWATCH_") and name not in ("IVWATCH_DATA", "IVWATCH_CACHE_DIR"):
            monkeypatch.delenv(name)
    for name in ("NOTIFY_SOCKET", "STATE_DIRECTORY", "CREDENTIALS_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session", autouse=True)
def _warm_cache():
    """Or else the first daemon would compile, and start twice."""
    warm_up(Config())


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def daemon(tmp_path, broker):
    with Daemon(tmp_path, broker.url) as daemon:
        yield daemon


@pytest.fixture
def state(tmp_path):
    """Where a `Daemon` in `tmp_path` keeps its state."""
    return tmp_path / "state"


@pytest.fixture(scope="session")
def plant_sweeps():
    return simulated(["roof/s1", ageing("roof/s2"), "roof/s3"], days=AGEING_DAYS)


@pytest.fixture(scope="session")
def _replayed(tmp_path_factory, plant_sweeps):
    folder = tmp_path_factory.mktemp("replayed")
    replay(plant_sweeps, configured(QUICK_LEARNING), folder, durable=False)
    return folder


@pytest.fixture
def history(_replayed, state):
    """A state with three strings that have baselines. roof/s2 has a critical alert."""
    return shutil.copytree(_replayed, state)
