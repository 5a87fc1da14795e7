"""Compiling on every core."""

import contextlib
import gc
import os
import shutil
import subprocess
import sys

from numba import config

from pvcore.ahead import compile_ahead
from pvcore.compiled import cache_folder
from pvcore.compiled.jit import kernel

PROGRAM = """
import contextlib
from pvcore.ahead import compile_ahead
from pvcore.curve.cleaning import tidy
compile_ahead(["diagnosis", "curve"], 2, shown=lambda: contextlib.nullcontext(print("shown")))
print(len(tidy.signatures))
"""


def test_another_process_compiles_the_next_part_into_the_cache(tmp_path):
    compile_ahead(["diagnosis", "curve"])
    missing = shutil.ignore_patterns("tmp*", "*.cleaning.tidy-*", "*.outline._trace-*", "*.outline._sample_line-*")
    shutil.copytree(cache_folder(), tmp_path / "kernels", ignore=missing)
    environment = os.environ | {"IVWATCH_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True) == "shown\n0\n"
    assert list(tmp_path.glob("kernels/*.cleaning.tidy-*"))


def test_nothing_is_shown_when_all_is_compiled():
    compile_ahead()
    shown = []
    compile_ahead(shown=lambda: contextlib.nullcontext(shown.append(True)))
    assert not shown


def test_a_programs_own_numba_settings_are_put_back(tmp_path, monkeypatch):
    def one():
        return 1

    monkeypatch.setenv("IVWATCH_CACHE_DIR", str(tmp_path))
    one.__module__, before = "pvcore.solvers.new", (config.OPT, config.LOOP_VECTORIZE, gc.get_threshold())
    assert kernel(one)() == 1
    assert (config.OPT, config.LOOP_VECTORIZE, gc.get_threshold()) == before
