import logging

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_log_levels():
    """A command that is run in this process sets them, and a later test would count its records."""
    yield
    for package in ("ivwatch", "pvcore"):
        logging.getLogger(package).setLevel(logging.NOTSET)
