"""How kernels are compiled and kept on disk, and the fast maths that they share. It imports no other package."""

from pvcore.compiled.cache import cache_changed_at, cache_folder

__all__ = ["cache_changed_at", "cache_folder"]
