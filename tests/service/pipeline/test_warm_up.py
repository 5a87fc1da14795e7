import subprocess
import sys

from tests.support.data import ROOT

SCRIPT = """
import gc, pathlib, sys
from numba.core.dispatcher import Dispatcher
from ivwatch.pipeline.warm_up import warm_up
from tests.support.states import configured, deliver, running
from tests.support.sweeps import AGEING_DAYS, QUICK_LEARNING, ageing, simulated

def kernels():
    return {(each.py_func.__name__, len(each.signatures)) for each in gc.get_objects() if isinstance(each, Dispatcher)}

sweeps = simulated(["a/1", ageing("a/2")], days=AGEING_DAYS, sweeps_per_day=6)
warm_up(configured())
before = kernels()
with running(pathlib.Path(sys.argv[1]), QUICK_LEARNING) as pipeline:
    assert deliver(pipeline, sweeps).alerts
print(sorted(kernels() - before))
"""


def test_nothing_is_left_to_compile_once_the_daemon_is_ready(state):
    """A later compile would stall the pipeline, and keep the compiler's memory until the next restart."""
    assert subprocess.check_output([sys.executable, "-c", SCRIPT, state], cwd=ROOT, text=True) == "[]\n"
