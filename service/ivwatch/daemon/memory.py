"""Keeping the daemon small. Without Linux and glibc, these do nothing."""

import contextlib
import ctypes
import mmap
import re
from pathlib import Path

_M_ARENA_MAX = -8  # of glibc's mallopt
# In smaps: a mapping of LLVM that cannot be written, and how much of it the loader changed before it was sealed.
_LLVM = re.compile(rb"^(\w+)-(\w+) r-.p .*/libllvmlite[^/\n]*\n(?:.*\n)*?Anonymous: *(\d+)", re.MULTILINE)


def share_one_heap() -> None:
    """glibc gives each thread a heap, and what one has freed is no use to another. Ours mostly take turns anyway."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def release_compiler() -> None:
    """Loading the kernels brings in some 60 MB of LLVM's code, which running them does not use.

    Only pages that are the same as in the file are let go, so the system reads them again if they are ever needed.
    """
    with contextlib.suppress(OSError):
        for first, end, changed in _LLVM.findall(Path("/proc/self/smaps").read_bytes()):
            if not int(changed):
                start, size = int(first, 16), int(end, 16) - int(first, 16)
                ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), mmap.MADV_DONTNEED)
