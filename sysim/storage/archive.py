"""Nested dicts and lists of numbers and arrays, as one .npz file with a JSON index. Nothing is pickled."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sysim.errors import InputError
from sysim.storage.atomic import replacing

_ARRAY = "$array"
# A flipped bit in a zip's directory can ask for a password, an unknown compression or a place before the file's start.
_SIGNS_OF_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError, TypeError, RuntimeError, OSError)


def write_archive(path: Path, content: dict[str, Any], compressed: bool = False) -> None:
    """Replace the file, whole or not at all."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        name = f"array{len(arrays)}"
        arrays[name] = array
        return {_ARRAY: name}

    index = json.dumps(content, default=set_aside)
    save = np.savez_compressed if compressed else np.savez
    with replacing(path) as file:
        save(file, index=np.frombuffer(index.encode(), np.uint8), **arrays)


def read_archive(path: Path, advice: str) -> dict[str, Any]:
    """What `write_archive` was given. If the file is damaged, the error ends with the advice."""
    with path.open("rb") as file:
        try:
            # NumPy stops reading where an array's header tells it to, which may be short of the checksum.
            if zipfile.ZipFile(file).testzip() is not None:
                raise zipfile.BadZipFile
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return json.loads(
                    arrays["index"].tobytes(), object_hook=lambda item: arrays[item[_ARRAY]] if _ARRAY in item else item
                )
        except _SIGNS_OF_DAMAGE:
            raise InputError(f"is damaged. {advice}", path) from None
