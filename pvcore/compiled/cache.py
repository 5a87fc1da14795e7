"""The disk cache for compiled kernels, and the only file that uses numba's private interface.

numba's own cache raises on a read-only folder or a truncated file, and goes stale when a callee in another file
changes. This one names each file by a hash of every source the kernel can see, and checksums its content, so the
worst that a power cut or a full disk can do is to cost a recompile.
"""

import ast
import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, serialize
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_IMPORT = re.compile(rb"^(?:from (?:pvcore|\.)\S* import (?:\([^)]*\)|.*)|import pvcore.*)", re.MULTILINE)


def cache_folder() -> Path:
    """`IVWATCH_CACHE_DIR`, else systemd's cache directory, else numba's, else the user's."""
    for variable in ("IVWATCH_CACHE_DIR", "CACHE_DIRECTORY", "NUMBA_CACHE_DIR"):
        if folder := os.environ.get(variable):
            return Path(folder) / "kernels"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "ivwatch" / "kernels"


def cache_changed_at() -> int | None:
    try:
        return cache_folder().stat().st_mtime_ns
    except OSError:
        return None


def _file_of(module: Path) -> Path:
    return module / "__init__.py" if module.is_dir() else module.with_suffix(".py")


def _imported(node: ast.AST, importer: Path) -> Iterator[Path]:
    """The files of pvcore that a statement takes names from."""
    if isinstance(node, ast.Import):
        dotted = (alias.name.split(".") for alias in node.names)
        yield from (_file_of(_PACKAGE.joinpath(*parts[1:])) for parts in dotted if parts[0] == "pvcore")
    elif isinstance(node, ast.ImportFrom) and (node.level or str(node.module).partition(".")[0] == "pvcore"):
        root = importer.parents[node.level - 1] if node.level else _PACKAGE.parent
        module = root.joinpath(*(node.module or "").split("."))
        for alias in node.names:
            submodule = _file_of(module / alias.name)
            yield submodule if submodule.exists() else _file_of(module)


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's hash, and the files that it imports at its top level, which is all that a kernel can see."""
    text = path.read_bytes()
    imports = ast.parse(b"\n".join(_IMPORT.findall(text))).body  # parsing all of it would slow every start
    return hashlib.sha256(text).digest(), [file for node in imports for file in _imported(node, path)]


@functools.cache
def _sources_digest(path: Path) -> bytes | None:
    """Hash a module with all that it imports from pvcore, directly or not. None if one of them cannot be read."""
    found = [path]
    try:
        for source in found:
            found += [file for file in dict.fromkeys(_source(source)[1]) if file not in found]
    except (OSError, SyntaxError) as error:
        log.warning("The compiled code of %s is not kept, since a change to it could not be seen: %s", path.name, error)
        return None
    return hashlib.sha256(b"".join(_source(source)[0] for source in found)).digest()


@functools.cache
def _warn_unwritable(folder: Path, cause: str | None) -> None:
    log.warning(
        "Cannot keep compiled code in %s (%s), so each start compiles it. Set IVWATCH_CACHE_DIR.", folder, cause
    )


def _put_away_ir(library: Any, stored: Any) -> None:
    """A kernel's IR is only needed to compile a caller of it. Parsed, that of all the daemon's takes 19 MB."""
    _name, _kind, (_object_code, bitcode) = stored
    library._shared_module.close()
    library._shared_module = None
    library._get_module_for_linking = functools.partial(llvm.parse_bitcode, bitcode)


class KernelCache:
    """Stands in for numba's `FunctionCache`: one self-checking file for each compiled signature."""

    def __init__(self, function: Callable[..., Any], sources: bytes) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = sources

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def _file(self, signature: Any, codegen: Any) -> Path:
        target = repr((str(signature), codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag))
        return cache_folder() / f"{self._name}-{hashlib.sha256(self._sources + target.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            content = self._file(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            log.warning("The cached code of %s is damaged: compiling it again.", self._name)
            return None
        # A refresh imports all that numba can compile, which is 13 MB that loading does not need.
        context.refresh = lambda: None
        try:
            rtsys.initialize(context)
            stored = pickle.loads(payload)
            compiled = compiler.CompileResult._rebuild(context, *stored)
        finally:
            del context.refresh
        _put_away_ir(compiled.library, stored[0])
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        file = self._file(signature, compiled.codegen)
        payload = serialize.dumps(stored := compiled._reduce())
        _put_away_ir(compiled.library, stored[0])
        draft = None
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            descriptor, draft = tempfile.mkstemp(dir=file.parent)
            with open(descriptor, "wb") as stream:
                stream.write(hashlib.sha256(payload).digest() + payload)
            os.chmod(draft, 0o644)
            os.replace(draft, file)
        except OSError as error:
            _warn_unwritable(file.parent, error.strerror)
            if draft is not None:
                with contextlib.suppress(OSError):
                    os.unlink(draft)


def _keep(compiled: Any, function: Callable[..., Any]) -> Any:
    # Read now: an upgrade may replace the files while this process still runs the old code.
    if sources := _sources_digest(Path(function.__code__.co_filename)):
        compiled._cache = KernelCache(function, sources)
    return compiled


def cached_dispatcher(function: Callable[..., Any], counts_references: bool, **options: Any) -> Any:
    """`numba.njit`, kept on disk."""
    dispatcher = numba.njit(_nrt=counts_references, **options)(function)
    return function if dispatcher is function else _keep(dispatcher, function)  # NUMBA_DISABLE_JIT hands it back


def cached_c_function(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """`numba.cfunc`, kept on disk, and not compiled until its `compile` is called."""
    return _keep(CFunc(function, (signature.args, signature.return_type), locals={}, options=options), function)
