"""From a path, a bundled name, a dict or a Scenario to a checked Scenario."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sysim.common.text import detect_encoding
from sysim.errors import InputError, located, suggestion
from sysim.scenario import limits
from sysim.scenario.base import Section
from sysim.scenario.messages import first_fault
from sysim.scenario.overrides import overridden
from sysim.scenario.schema import Scenario

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the scenarios inside the package. A checkout has them beside it.
BUNDLED_FOLDER = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("*.toml"))}


@dataclass(frozen=True)
class Draft:
    """A scenario as written, not yet checked."""

    table: dict[str, Any]
    label: str  # how messages name it
    folder: Path  # what its paths are relative to

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w.-]+", "-", Path(self.label).stem).strip(".-")[:80] or "scenario"

    def changed(self, overrides: Mapping[str, Any] | None) -> "Draft":
        with located(self.label):
            return replace(self, table=overridden(self.table, overrides or {}))

    def checked(self) -> Scenario:
        with located(self.label):
            try:
                return Scenario.model_validate(self.table, context={"folder": self.folder})
            except ValidationError as error:
                raise first_fault(error) from None


def _syntax_error(error: Exception, text: str, label: str) -> InputError:
    found = re.search(r"^(.*) \(at line (\d+), column \d+\)$", str(error))
    if not found:
        return InputError(f"not valid TOML: {error}.", label)
    line = text.split("\n")[int(found[2]) - 1].strip()
    hints = (
        (r"[\u201c\u201d\u2018\u2019]", " Use straight quotes."),
        (r'"[^"]*\\', " Write a path with / or in 'single quotes'."),
        (r"=\s*-?\d+,\d", " Write numbers with a decimal point and no commas."),
        (r"=\s*(True|False|TRUE|FALSE)\b", " Write true and false in lower case."),
        (r"=\s*[A-Za-z]", " Text needs quotes."),
    )
    hint = next((hint for pattern, hint in hints if re.search(pattern, line)), "")
    return InputError(f"not valid TOML: {found[1].lower()} in `{line[:80]}`.{hint}", label, f"line {found[2]}")


def _read(path: Path, label: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", label) from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"is over {limits.FILE_BYTES:,} bytes, which is too large for a scenario.", label)
    try:
        text = re.sub(r"\r+\n|\r", "\n", data.decode(detect_encoding(data + b" " * (len(data) % 2))))
    except UnicodeDecodeError:
        raise InputError("is not text in UTF-8, UTF-16 or Windows-1252.", label) from None
    text = text.replace("\N{NO-BREAK SPACE}", " ").lstrip("\ufeff").rstrip("\x1a\0")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, text, label) from None
    if not text.strip():
        raise InputError("is empty. `sysim init` writes a scenario to start from.", label)
    return table


def _as_written(value: Any) -> Any:
    """Only the keys that were set, so that derived defaults follow any change."""
    if isinstance(value, Section):
        return {key: _as_written(item) for key, item in value if key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _as_written(item) for key, item in value.items()}
    return [_as_written(item) for item in value] if isinstance(value, list | tuple) else value


def draft(source: ScenarioLike) -> Draft:
    if isinstance(source, Scenario | Mapping):
        return Draft(_as_written(source), "scenario", Path.cwd())
    label = os.fspath(source)
    if os.path.isfile(label) or (os.path.exists(label) and not os.path.isdir(label)):
        path = Path(label)
    elif label.removesuffix(".toml") in bundled():
        path = bundled()[label.removesuffix(".toml")]
    elif os.path.isdir(label):
        raise InputError("is a folder, not a scenario file.", label)
    else:
        raise InputError(f"no such file or bundled scenario. {suggestion(Path(label).stem, bundled())}", label)
    return Draft(_read(path, label), label, path.absolute().parent)


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: a path, the name of a bundled one, or a dict. Overrides have dotted keys."""
    return draft(source).changed(overrides).checked()
