"""The stored form of a string's state: a version, a checksum, JSON for the structure, and the arrays' own bytes."""

import dataclasses
import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from pvcore.drift.state.migrations import MIGRATIONS

_HEAD = struct.Struct("<4sHII")
_MAGIC = b"ivwd"
_VERSION = len(MIGRATIONS) + 1
_SCALARS = {float, int, bool, str, type(None)}


class Codec:
    def __init__(self, schema: dict[str, tuple[Any, str]]) -> None:
        self._classes = {tag: kind for tag, (kind, _) in schema.items()}
        self._records = {kind: (tag, names.split()) for tag, (kind, names) in schema.items()}
        for kind, (tag, names) in self._records.items():
            fields = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
            if differing := set(fields) ^ set(names):
                raise TypeError(f"{kind.__name__} and the schema's {tag} differ in {', '.join(sorted(differing))}")

    def dump(self, state: Any) -> bytes:
        tail = bytearray()

        def plain(value: Any) -> Any:
            kind = type(value)
            if kind in _SCALARS:
                return value
            if kind in self._records:
                tag, names = self._records[kind]
                return [tag, {name: plain(getattr(value, name)) for name in names}]
            if kind is np.ndarray:
                tail.extend(value.tobytes())
                return ["a", value.dtype.str, *value.shape]
            if kind is bytes:
                tail.extend(value)
                return ["b", len(value)]
            if kind is list or kind is tuple:
                return ["l" if kind is list else "t", *map(plain, value)]
            if kind is dict:
                return {key: plain(item) for key, item in value.items()}
            return value.item() if isinstance(value, np.generic) else value

        text = json.dumps(plain(state), separators=(",", ":")).encode()
        return _HEAD.pack(_MAGIC, _VERSION, len(text), zlib.crc32(tail, zlib.crc32(text))) + text + tail

    @staticmethod
    def is_old(blob: bytes) -> bool:
        return bool(_HEAD.unpack_from(blob)[1] < _VERSION)

    def load(self, blob: bytes) -> Any:
        if len(blob) < _HEAD.size or blob[:4] != _MAGIC:
            raise ValueError("this is not a string's drift state")
        _, version, length, checksum = _HEAD.unpack_from(blob)
        if not 1 <= version <= _VERSION:
            raise ValueError(f"this drift state has format {version}, and this version reads {_VERSION}: upgrade")
        if zlib.crc32(blob[_HEAD.size :]) != checksum:
            raise ValueError("this drift state is damaged: its checksum is wrong")
        position = _HEAD.size + length

        def take(size: int) -> bytes:
            nonlocal position
            position += size
            return bytes(blob[position - size : position])

        def built(value: Any, classes: bool) -> Any:
            """Without `classes`, only the arrays and bytes are put in place, for the migrations."""
            if isinstance(value, dict):
                return {key: item if type(item) in _SCALARS else built(item, classes) for key, item in value.items()}
            if not isinstance(value, list):
                return value
            tag, *items = value
            if tag == "a":
                dtype, shape = np.dtype(items[0]), items[1:]
                return np.frombuffer(take(math.prod(shape) * dtype.itemsize), dtype).reshape(shape).copy()
            if tag == "b":
                return take(items[0])
            fields = [item if type(item) in _SCALARS else built(item, classes) for item in items]
            if not classes:
                return [tag, *fields]
            return fields if tag == "l" else tuple(fields) if tag == "t" else self._classes[tag](**fields[0])

        try:
            tree = json.loads(blob[_HEAD.size : position])
            tree = built(tree, False) if version < _VERSION else tree
            for migrate in MIGRATIONS[version - 1 :]:
                tree = migrate(tree)
            return built(tree, True)
        except (TypeError, LookupError) as error:
            raise ValueError(f"this drift state is damaged: {error}") from None
