"""Nested data with arrays, as bytes: a line with a checksum, a line of JSON, then the arrays.

Unlike a pickle, it runs no code. Format 1 had no checksum, and begins with the JSON.
"""

import json
import zlib
from typing import Any

import numpy as np

_MARK = b"#"
_FIRST_LINE = 10  # bytes
_PIECE = 2**22  # bytes


def checksum(content: bytes | memoryview) -> str:
    return f"{zlib.crc32(content):08x}"


def file_checksum(file: Any) -> str:
    """The `checksum` of an Arrow file, which is read a piece at a time."""
    crc = 0
    for start in range(0, file.size(), _PIECE):
        crc = zlib.crc32(file.read_at(_PIECE, start), crc)
    return f"{crc:08x}"


def has_checksum(content: bytes) -> bool:
    """Whether `unpack` can tell if this content is damaged."""
    return content.startswith(_MARK)


def is_sound(content: bytes) -> bool:
    """Whether this is just what `pack` gave."""
    return content[:_FIRST_LINE] == _MARK + checksum(memoryview(content)[_FIRST_LINE:]).encode() + b"\n"


def pack(data: Any) -> bytes:
    """`data` is anything that JSON can hold, with NumPy arrays anywhere in it."""
    buffers: list[Any] = []

    def described(array: Any) -> dict[str, Any]:
        buffers.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
        return {"__array": array.dtype.str, "shape": array.shape}

    header = json.dumps(data, default=described).encode()
    body = [header, b"\n", *buffers]
    crc = 0
    for piece in body:  # Arrays may be large, so they are copied once only.
        crc = zlib.crc32(piece, crc)
    return b"".join([_MARK, f"{crc:08x}\n".encode(), *body])


def unpack(content: bytes) -> Any:
    """The reverse of `pack`. It raises ValueError if the content is damaged."""
    start = 0
    if has_checksum(content):
        start = _FIRST_LINE
        if not is_sound(content):
            raise ValueError("the checksum differs")
    offset = content.index(b"\n", start) + 1

    def restored(entry: dict[str, Any]) -> Any:
        nonlocal offset
        if "__array" not in entry:
            return entry
        array = np.frombuffer(content, entry["__array"], int(np.prod(entry["shape"])), offset)
        offset += array.nbytes
        return array.reshape(entry["shape"]).copy()

    return json.loads(content[start:offset], object_hook=restored)
