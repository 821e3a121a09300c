"""Reading a spec from a mapping, a file, or the examples that ship with the package."""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from somsweep.errors import SomsweepError

SpecSource = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGED = Path(__file__).parent / "examples"
# A source checkout keeps them at its top level.
EXAMPLES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "examples"

_SNIFFED_BYTES = 2**20


def examples(subfolder: str = "") -> dict[str, Path]:
    """Return the packaged YAML files by name."""
    return {path.stem: path for path in sorted((EXAMPLES / subfolder).glob("*.yaml"))}


def read_spec(source: str | os.PathLike[str]) -> tuple[bytes, Path]:
    """Return the bytes and the folder of a spec file or an example.

    The service parses the bytes, so that all interfaces read a spec alike.
    """
    path = Path(source).expanduser()
    if not path.is_file():
        path = _example(path) or path
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
            _refuse_a_table(path, start)
            return start + file.read(), path.parent
    except FileNotFoundError:
        raise SomsweepError(
            f"There is no file {path}. Give a spec file or an example: {', '.join(examples())}"
        ) from None
    except OSError as error:
        raise SomsweepError(f"Cannot read the spec {path}: {error.strerror}") from None


def as_json(spec: Mapping[str, Any]) -> bytes:
    """Encode a mapping as JSON. It may hold NumPy values, ranges and the like."""
    try:
        return json.dumps(spec, default=_plain).encode()
    except (TypeError, ValueError) as error:
        raise SomsweepError(f"The spec cannot be sent as JSON: {error}") from None


def with_datasets(section: Any, resolve: Callable[[Any], Any]) -> Any:
    """Return a copy of a spec, with `resolve` applied to each value of the parameter `dataset`."""
    if isinstance(section, list | tuple):
        return [with_datasets(item, resolve) for item in section]
    if not isinstance(section, Mapping):
        return section
    copy = {
        key: with_datasets(value, resolve) for key, value in section.items() if key != "dataset"
    }
    given = section.get("dataset")
    if isinstance(given, list | tuple):
        copy["dataset"] = list(map(resolve, given))
    elif "dataset" in section:
        copy["dataset"] = resolve(given)
    return {key: copy[key] for key in section}  # In the spec's own order.


def _refuse_a_table(path: Path, start: bytes) -> None:
    """Raise an error with advice if the file that begins with `start` seems to be a table."""
    # Every spec names its model. Without its zero bytes, UTF-16 reads like ASCII.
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
    """Return the packaged example that is named as NAME or as examples/NAME.yaml, if any."""
    spellings = (path.stem, f"examples/{path.stem}.yaml")
    return examples().get(path.stem) if path.as_posix() in spellings else None


def _plain(value: Any) -> Any:
    """Convert a value that `json` cannot encode into one that it can."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    raise TypeError(f"{value!r} is not a number, text, list or mapping")
