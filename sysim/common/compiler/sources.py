"""A fingerprint of all the source that a kernel can reach.

Numba by itself notices a change only in a function's own file, and would go on running stale copies of its callees.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"\nfrom (sysim[\w.]*) import ")


@cache
def _file_of(module: bytes) -> Path:
    path = _PACKAGE.joinpath(*module.decode().split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The digest of a file, and the package's files that it imports from."""
    text = file.read_bytes()
    imported = sorted(set(_IMPORT.findall(b"\n" + text)))
    return hashlib.sha256(text).digest(), [_file_of(module) for module in imported]


@cache
def source_digest(file: str) -> str | None:
    """The digest of a module and all that it imports from the package, directly or not. None if it has no file."""
    files = [Path(file)]
    digest = hashlib.sha256()
    try:
        for found in files:
            own_digest, imported = _read(found)
            digest.update(own_digest)
            files += [other for other in imported if other not in files]
    except OSError:
        return None
    return digest.hexdigest()
