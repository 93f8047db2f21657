"""Prove from a stored file's own bytes that it is damaged.

An error of the NetCDF library proves nothing, since the library fails in the same ways when memory
is short or a disk stumbles. The checks here use plain reads and little memory, so an OSError or a
MemoryError from them is never about the file's content. They follow the CDF-5 specification.
"""

import math
import os
import zlib
from typing import Any, BinaryIO, NamedTuple

import numpy as np

MAGIC = b"CDF\x05"
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12  # the tags of the header's lists
_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_LONGEST_NAME = 256
_CHUNK = 2**18


class DamageError(Exception):
    """What shows that a file is not as it was written."""


class Extent(NamedTuple):
    """Where a variable's data lie."""

    name: str
    dims: list[str]
    dtype: np.dtype[Any]
    begin: int
    length: int


class Header:
    """A file's attributes and extents. Reading it proves that they fit into the file."""

    def __init__(self, content: BinaryIO) -> None:
        self._content, self._size = content, os.fstat(content.fileno()).st_size
        if self._bytes(4) != MAGIC or self._integer(8):  # we write no unlimited dimension
            raise DamageError("it does not begin as a stored file does")
        dimensions = [(self._name(), self._integer(8)) for _ in self._entries(_DIMENSIONS)]
        self.attributes = self._attributes()
        self.extents = [self._extent(dimensions) for _ in self._entries(_VARIABLES)]
        end = content.tell()
        for extent in (extent for extent in self.extents if extent.length):
            if extent.begin < end:
                raise DamageError("its variables overlap")
            end = extent.begin + extent.length
        if end > self._size:
            raise DamageError("it is shorter than its header says")

    def checksum(self) -> str:
        """The checksum that the data have now, taken a little at a time."""
        total = 0
        for name, dims, dtype, begin, length in self.extents:
            total = zlib.crc32(" ".join([name, *dims]).encode(), total)
            for done in range(0, length, _CHUNK):
                self._content.seek(begin + done)
                chunk = np.frombuffer(self._bytes(min(_CHUNK, length - done)), dtype)
                total = zlib.crc32(chunk.astype(dtype.newbyteorder("=")).tobytes(), total)
        return f"crc32:{total:08x}"

    def _bytes(self, count: int) -> bytes:
        if count > self._size or len(found := self._content.read(count)) < count:
            raise DamageError("it is shorter than its header says")
        return found

    def _padded(self, count: int) -> bytes:
        return self._bytes(count + -count % 4)[:count]

    def _integer(self, width: int) -> int:
        return int.from_bytes(self._bytes(width), "big")

    def _entries(self, tag: int) -> range:
        found, count = self._integer(4), self._integer(8)
        if found != tag and (found or count):
            raise DamageError("its header is garbled")
        return range(count)

    def _name(self) -> str:
        length = self._integer(8)
        name = self._padded(length).decode(errors="replace") if length <= _LONGEST_NAME else ""
        if not name or not name.isprintable() or "\ufffd" in name:
            raise DamageError("its header is garbled")
        return name

    def _type(self) -> np.dtype[Any]:
        if (code := self._integer(4)) not in _TYPES:
            raise DamageError("its header is garbled")
        return np.dtype(f">{_TYPES[code]}")

    def _attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {}
        for _ in self._entries(_ATTRIBUTES):
            name, dtype = self._name(), self._type()
            raw = self._padded(self._integer(8) * dtype.itemsize)
            is_text = dtype.kind == "S"
            attributes[name] = (
                raw.decode(errors="replace") if is_text else np.frombuffer(raw, dtype)
            )
        return attributes

    def _extent(self, dimensions: list[tuple[str, int]]) -> Extent:
        name = self._name()
        axes = np.frombuffer(self._bytes(8 * self._integer(8)), ">u8").tolist()
        if any(axis >= len(dimensions) for axis in axes):
            raise DamageError("its header is garbled")
        self._attributes()
        dtype, _, begin = self._type(), self._integer(8), self._integer(8)
        length = dtype.itemsize * math.prod(dimensions[axis][1] for axis in axes)
        return Extent(name, [dimensions[axis][0] for axis in axes], dtype, begin, length)
