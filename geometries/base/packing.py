"""Arrays as one line of text, so that a scenario file holds its maps and needs no other file."""

import base64
import io
import zlib
from functools import lru_cache

import numpy as np

from .quantities import Reals

_MAX_BYTES = 2**31  # of an unpacked array, so that a short text cannot fill the memory
_COMPRESSION_LEVEL = 3  # of zlib's 9, trading size for speed


def pack(array: Reals) -> str:
    """Return the array's .npy file, deflated and in Base64."""
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(array), allow_pickle=False)
    return base64.b64encode(zlib.compress(file.getvalue(), _COMPRESSION_LEVEL)).decode()


@lru_cache(maxsize=8)
def unpack(text: str) -> Reals:
    """Return the read-only array that `pack` wrote, or raise a ValueError."""
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), _MAX_BYTES)
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, zlib.error):
        raise ValueError("its data are damaged; name the file that they came from again") from None
    array.flags.writeable = False
    return array
