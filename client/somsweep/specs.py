"""Finding a spec's bytes: in a mapping, a file, or the examples that ship with the package."""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from somsweep._http.connection import Connection
from somsweep.errors import SomsweepError

SpecSource = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGED = Path(__file__).parent / "examples"
# A source checkout keeps them at its top level.
EXAMPLES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "examples"

_SNIFFED_BYTES = 2**20


def examples(subfolder: str = "") -> dict[str, Path]:
    """The packaged files by name."""
    return {path.stem: path for path in sorted((EXAMPLES / subfolder).glob("*.yaml"))}


def read_spec(source: str | os.PathLike[str]) -> tuple[bytes, Path]:
    """A spec file's bytes and folder. The service parses it, so all interfaces read it alike."""
    path = Path(source).expanduser()
    path = path if path.is_file() else _example(path) or path
    try:
        with path.open("rb") as file:
            _refuse_a_table(path, start := file.read(_SNIFFED_BYTES))
            return start + file.read(), path.parent
    except FileNotFoundError:
        raise SomsweepError(
            f"There is no file {path}. Give a spec file or an example: {', '.join(examples())}"
        ) from None
    except OSError as error:
        raise SomsweepError(f"Cannot read the spec {path}: {error.strerror}") from None


def on_table(connection: Connection, source: SpecSource, table: str) -> dict[str, Any]:
    """A spec with another file or stored dataset in place of its own, and named after that."""
    content = as_json(source) if isinstance(source, Mapping) else read_spec(source)[0]
    spec = dict(connection.json("POST", "/parse", content=content))
    return spec | {"name": Path(table).stem, "params": spec.get("params", {}) | {"dataset": table}}


def as_json(spec: Mapping[str, Any]) -> bytes:
    try:
        return json.dumps(spec, default=_plain).encode()
    except (TypeError, ValueError) as error:
        raise SomsweepError(f"The spec cannot be sent as JSON: {error}") from None


def with_datasets(section: Any, resolve: Callable[[Any], Any]) -> Any:
    """A copy of a spec in which every value of the parameter `dataset` has been resolved."""
    if isinstance(section, list | tuple):
        return [with_datasets(item, resolve) for item in section]
    if not isinstance(section, Mapping):
        return section
    copy = {
        key: with_datasets(value, resolve) for key, value in section.items() if key != "dataset"
    }
    if isinstance(given := section.get("dataset"), list | tuple):
        copy["dataset"] = list(map(resolve, given))
    elif "dataset" in section:
        copy["dataset"] = resolve(given)
    return {key: copy[key] for key in section}


def _refuse_a_table(path: Path, start: bytes) -> None:
    """Every spec names its model. Without its zero bytes, UTF-16 reads like ASCII."""
    names_a_model = re.search(rb"model['\"]?\s*:", start.replace(b"\0", b""))
    if start and not names_a_model and path.suffix.lower() not in (".yaml", ".yml", ".json"):
        name = shlex.quote(str(path))
        raise SomsweepError(
            f"{path} is not a spec. If it is a table, you can\n"
            f"  make a map of it:       `somsweep fit {name}`\n"
            f"  rank nine maps of it:   `somsweep run penguins --dataset {name}`\n"
            f"  see how it is read:     `somsweep upload {name} --dry-run`\n"
            "  get a spec to adapt:    `somsweep examples penguins`"
        )


def _example(path: Path) -> Path | None:
    spellings = (path.stem, f"examples/{path.stem}.yaml")
    return examples().get(path.stem) if path.as_posix() in spellings else None


def _plain(value: Any) -> Any:
    """NumPy values, ranges and the like."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    raise TypeError(f"{value!r} is no number, text, list or mapping")
