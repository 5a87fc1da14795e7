"""Whatever happens to the cache of compiled code, it costs a recompile and no more."""

import os
import py_compile
import shutil
import subprocess
import sys

import pytest

from tests.support.data import ROOT

# `fast_exp` is quick to compile, and `lambert_w_exp` calls it.
PROGRAM = """
from pvcore.compiled.fastmath import lambert_w_exp as w
print(round(w(1.0)[1], 9), sum(w.stats.cache_hits.values()))
"""


def run(cache, program=PROGRAM, folder=ROOT):
    environment = os.environ | {"IVWATCH_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", program], env=environment, cwd=folder, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-40] + bytes(40)])
def test_damaged_code_is_compiled_again_and_replaced(tmp_path, damage):
    run(tmp_path)
    for file in (tmp_path / "kernels").iterdir():
        file.write_bytes(damage(file.read_bytes()))
    again = run(tmp_path)
    assert again.stdout == "1.0 0\n"
    assert "damaged" in again.stderr
    assert run(tmp_path).stdout == "1.0 1\n"


def test_an_unwritable_cache_is_reported_once(tmp_path):
    (tmp_path / "file").touch()
    result = run(tmp_path / "file" / "cache")
    assert result.stdout == "1.0 0\n"
    assert result.stderr.count("Set IVWATCH_CACHE_DIR") == 1


HEADER = "from pvcore.compiled.jit import kernel\n"


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(ROOT / "pvcore", tmp_path / "pvcore", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.parametrize(
    ("callee", "statement", "call"),
    [
        ("callee.py", "from pvcore.callee import g", "g()"),
        ("callee/__init__.py", "from pvcore.callee import g", "g()"),
        ("callee.py", "from pvcore import (\n    callee,\n)", "callee.g()"),
        ("callee.py", "from .callee import g", "g()"),
        ("callee.py", "import pvcore.callee as other", "other.g()"),
    ],
)
def test_a_change_to_a_callee_in_another_file_reaches_its_cached_caller(tmp_path, package, callee, statement, call):
    (package / "caller.py").write_text(f"{statement}\n{HEADER}@kernel\ndef f(): return {call}\n")
    (package / callee).parent.mkdir(exist_ok=True)
    for value in (1, 22):
        (package / callee).write_text(f"{HEADER}@kernel\ndef g(): return {value}\n")
        assert run(tmp_path / "cache", "from pvcore.caller import f; print(f())", tmp_path).stdout == f"{value}\n"


def test_a_kernel_whose_sources_are_not_all_there_is_not_kept(tmp_path, package):
    (package / "callee.py").write_text("VALUE = 3\n")
    py_compile.compile(package / "callee.py", package / "callee.pyc")
    (package / "callee.py").unlink()
    (package / "caller.py").write_text(f"from pvcore.callee import VALUE\n{HEADER}@kernel\ndef f(): return VALUE\n")
    result = run(tmp_path / "cache", "from pvcore.caller import f; print(f())", tmp_path)
    assert result.stdout == "3\n"
    assert "callee.py" in result.stderr
    assert not (tmp_path / "cache").exists()


def test_a_caller_that_is_compiled_against_a_cached_callee_loads_without_it(tmp_path, package):
    (package / "callee.py").write_text(f"{HEADER}@kernel\ndef g(): return 7\n")
    (package / "caller.py").write_text(f"from pvcore.callee import g\n{HEADER}@kernel\ndef f(): return g() + 1\n")
    run(tmp_path / "cache", "from pvcore.callee import g; g()", tmp_path)
    program = "from pvcore.caller import f, g; print(f(), len(g.stats.cache_hits), len(f.stats.cache_hits))"
    assert [run(tmp_path / "cache", program, tmp_path).stdout for _ in range(2)] == ["8 1 0\n", "8 0 1\n"]
