import psutil
import pytest
from numba import njit

from ivwatch.daemon.memory import release_compiler
from pvcore import Curve, fit
from tests.support.data import published


def resident_llvm():
    return sum(each.rss for each in psutil.Process().memory_maps() if "libllvmlite" in each.path)


@pytest.mark.skipif(not psutil.LINUX, reason="it reads Linux's smaps")
def test_the_compilers_pages_are_let_go_and_it_still_works():
    curve = Curve(*published("rtc-france"))
    before, resident = fit(curve), resident_llvm()
    release_compiler()
    assert resident_llvm() < 0.2 * resident
    assert fit(curve) == before
    assert njit(lambda x: x + 1)(1) == 2
