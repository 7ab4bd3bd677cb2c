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


def write_archive(path: Path, content: dict[str, Any], compressed: bool = False) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        name = f"array{len(arrays)}"
        arrays[name] = array
        return {_ARRAY: name}

    index = json.dumps(content, default=set_aside)
    with replacing(path) as file:
        (np.savez_compressed if compressed else np.savez)(file, index=np.frombuffer(index.encode(), np.uint8), **arrays)


def read_archive(path: Path, advice: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return json.loads(
                arrays["index"].tobytes(), object_hook=lambda item: arrays[item[_ARRAY]] if _ARRAY in item else item
            )
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError, TypeError):
        raise InputError(f"is damaged. {advice}", path) from None
