"""A map's file: a NumPy .npz of plain arrays, of which `about` is a JSON text."""

import io
import json
import lzma
import math
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.lattice.geometry import Lattice
from somsweep_kernels.maps.classes import Classes
from somsweep_kernels.maps.clusters import Clusters, Tally
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.maps.trained import TrainedMap, Units
from somsweep_kernels.maps.validation import check_map, checked_about

FORMAT = 1
"""The file's format. Increase it if an earlier release would misread the file."""

_KIND = "somsweep map"
# What zipfile, its decompressors, NumPy's parser of headers and json raise for damaged content.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError),
)


class NotAMap(Exception):
    """A file cannot be read as a map. The message is to follow the file's name."""


def encode(trained: TrainedMap) -> bytes:
    """Return the content of a map's file."""
    lattice, scaling, codebook = trained.units
    classes = trained.classes
    about = {
        "kind": _KIND,
        "format": FORMAT,
        "lattice": lattice._asdict(),
        "features": trained.features,
        "transform": scaling.transform,
        "cofactor": scaling.cofactor,
        "silhouette": trained.clusters.silhouette,
        "label": classes.column if classes else None,
        "classes": classes.names if classes else None,
        "origin": trained.origin,
        "recipe": trained.recipe,
    }
    arrays: dict[str, Any] = {
        "about": np.array(json.dumps(about)),
        "weights": trained.units.weights(),
        "codes": codebook,
        "centre": scaling.centre,
        "scale": scaling.scale,
        "hits": trained.tally.hits,
        "means": trained.tally.means,
        "scatter": trained.tally.scatter,
        "distances": trained.distances,
        "clusters": trained.clusters.of_units,
    }
    if classes:
        arrays["votes"] = classes.votes
        arrays["labels"] = classes.of_units
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    return content.getvalue()


def decode(file: IO[bytes]) -> TrainedMap:
    """Read a map and check all of it. Raises NotAMap, with the cause."""
    start = file.read(4)
    if start != b"PK\x03\x04":
        raise _another_kind_of_file()
    content = io.BytesIO(start + file.read())  # A pipe cannot seek.
    try:
        with zipfile.ZipFile(content) as archive:
            return _read_map(archive, _read_about(archive))
    except _DAMAGE as error:
        raise NotAMap(f"is damaged: {str(error) or 'it ends too early'}") from None
    except MemoryError:
        raise NotAMap("needs more memory than there is") from None


def _another_kind_of_file() -> NotAMap:
    return NotAMap("is not a somsweep map. `somsweep fit` makes one from a table")


def _read_about(archive: zipfile.ZipFile) -> dict[str, Any]:
    """Return the parsed JSON text, once it is known to be that of a map in a format we can read."""
    text = str(_array(archive, "about")) if "about.npy" in archive.namelist() else ""
    if _KIND not in text:
        raise _another_kind_of_file()
    try:
        about = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"its array about is not valid JSON. {error}") from None
    if not isinstance(about, dict) or about.get("kind") != _KIND:
        raise _another_kind_of_file()
    if isinstance(about.get("format"), int) and about["format"] > FORMAT:
        raise NotAMap(
            f"has map format {about['format']}, and this release reads up to {FORMAT}. "
            "Upgrade somsweep"
        )
    return about


def _read_map(archive: zipfile.ZipFile, as_written: dict[str, Any]) -> TrainedMap:
    about = checked_about(as_written)
    lattice = Lattice(**about.lattice.model_dump())
    units = lattice.rows * lattice.cols
    features = len(about.features)

    codebook = _floats(archive, "codes", (units, features))
    centre = _floats(archive, "centre", (features,))
    scale = _floats(archive, "scale", (features,))
    tally = Tally(
        _integers(archive, "hits", (units,)),
        _floats(archive, "means", (units, features)).astype(float),
        _floats(archive, "scatter", (features,)),
    )
    classes = None
    if about.classes and about.label is not None:
        votes = _integers(archive, "votes", (None, 3))
        labels = _integers(archive, "labels", (units,))
        classes = Classes(about.label, list(about.classes), votes, labels)
    elif about.classes or about.label or {"votes.npy", "labels.npy"} & set(archive.namelist()):
        raise ValueError("its label or its classes are missing")
    trained = TrainedMap(
        Units(lattice, Scaling(about.transform, about.cofactor, centre, scale), codebook),
        about.features,
        tally,
        _floats(archive, "distances", (None,)),
        Clusters(_integers(archive, "clusters", (units,)), about.silhouette),
        classes,
        as_written["origin"],
        about.recipe,
    )
    check_map(trained, _floats(archive, "weights", (lattice.rows, lattice.cols, features)))
    return trained


def _floats(archive: zipfile.ZipFile, name: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    array = _shaped(archive, name, shape)
    if array.dtype.kind != "f" or array.itemsize not in (4, 8):
        raise ValueError(f"its array {name} holds {array.dtype}, and not float64 or float32")
    if not np.isfinite(array).all():
        raise ValueError(f"its array {name} has a value that is NaN or infinite")
    return array.astype(array.dtype.newbyteorder("="), order="C")


def _integers(archive: zipfile.ZipFile, name: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    array = _shaped(archive, name, shape)
    if array.dtype.kind not in "iu":
        raise ValueError(f"its array {name} holds {array.dtype}, and not integers")
    return array.astype(np.int64, order="C")


def _shaped(archive: zipfile.ZipFile, name: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    """Read an array and check its shape. In `shape`, None allows any length."""
    array = _array(archive, name)
    pairs = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, found) for wanted, found in pairs):
        wanted = str(shape).replace("None", "any")
        raise ValueError(f"its array {name} has the shape {array.shape}, and not {wanted}")
    return array


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read an array.

    `np.load` would allocate whatever a header claims, and could stop short of the checksum.
    """
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it lacks the array {name}")
    content = archive.read(f"{name}.npy")
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if not dtype.itemsize or math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError(f"its array {name} does not hold what its header says")
    file.seek(0)
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
