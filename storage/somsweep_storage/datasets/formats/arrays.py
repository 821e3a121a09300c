"""NumPy's .npy and .npz, and MATLAB's .mat."""

import io
import math
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets.formats.archives import scratch_file
from somsweep_storage.datasets.formats.children import on_disk, run_child
from somsweep_storage.datasets.table import (
    Source,
    Table,
    listed,
    numbered,
    part_length,
    unique_names,
)
from somsweep_storage.errors import QueryError

Shapes = dict[str, tuple[int, ...]]


def read_npy(source: Source) -> Table:
    if isinstance(data := source.data, bytes):
        whole = np.load(io.BytesIO(data))
        return array_table(lambda: whole)
    # Mapped anew for each part, since pages that were read stay in memory until a mapping ends.
    return array_table(lambda: np.asarray(np.load(data, "r")))


def read_npz(source: Source, stack: ExitStack) -> Table:
    archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(source.open())))
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    source.check_unpacked(max(member.file_size for member in members.values()))

    def load(name: str) -> NDArray[Any]:
        return np.asarray(np.lib.format.read_array(archive.open(members[name])))

    shapes = {name: _shape_of_npy(archive.open(member)) for name, member in members.items()}
    if {"format", "shape", "data"} <= shapes.keys():
        return _sparse_table(source, load)
    return _of_variables(source, shapes, load)


def _sparse_table(source: Source, load: Callable[[str], NDArray[Any]]) -> Table:
    import scipy.sparse

    source.check_numbers(math.prod(load("shape").tolist()))
    with source.open() as file:
        sparse = scipy.sparse.load_npz(file)
    if hasattr(sparse, "check_format"):  # Unchecked, a damaged index would crash the process.
        sparse.check_format(full_check=True)
    array = sparse.toarray()
    return array_table(lambda: array)


def is_mat(start: bytes) -> bool:
    """Tell by a file's first 128 bytes whether it is MATLAB's."""
    is_named = start.startswith(b"MATLAB ") and start[126:] in (b"IM", b"MI")
    return is_named or start[124:] in (b"\0\1IM", b"\1\0MI") or _is_mat_version_4(start)


def _is_mat_version_4(start: bytes) -> bool:
    """It has no signature, so the description of its first array must make sense."""
    if len(start) < 22:
        return False
    for order, machine in (("<", 0), (">", 1)):
        type_code, _, _, is_complex, name_length = struct.unpack_from(f"{order}5I", start)
        is_type = re.fullmatch(f"{machine}0[0-5][0-2]", f"{type_code:04}")
        name = re.fullmatch(rb"[ -~]+\0+", start[20 : 20 + name_length])
        if is_type and is_complex <= 1 and name:
            return True
    return False


def read_mat(source: Source, stack: ExitStack) -> Table:
    path, prefix = on_disk(source, stack), scratch_file(stack)
    limit = source.most_bytes / 8
    found = run_child("matlab_process.py", source=str(path), output=str(prefix), most_numbers=limit)
    if found is None:
        fix = "Check that it is whole, and was saved with MATLAB's option -v7"
        raise QueryError("file", "Cannot be read: it is damaged, or of version 7.3", fix)
    shapes = {name: tuple(shape) for name, shape in found.items()}
    return _of_variables(source, shapes, lambda n: np.load(f"{prefix}{[*shapes].index(n)}.npy"))


def array_table(
    array: Callable[[], NDArray[Any]],
    names: Iterable[str] = (),
    beside: Mapping[str, NDArray[Any]] = {},
) -> Table:
    """`beside` are further columns."""
    shape, fields = array().shape, array().dtype.names
    if len(shape) not in ((1,) if fields else (1, 2)) or not math.prod(shape):
        raise QueryError("file", f"The array's shape is {shape}", "Give rows by features")
    if array().dtype.kind == "c":
        fix = "Save their real and imaginary parts, or their magnitudes"
        raise QueryError("file", "The array holds complex numbers", fix)
    names = unique_names([*(names or fields or [""] * math.prod(shape[1:])), *beside])

    def parts() -> Iterator[pa.Table]:
        for first in range(0, shape[0], step := part_length(len(names))):
            rows = array()[first : first + step]
            columns = [rows[f] for f in fields] if fields else list(rows.reshape(len(rows), -1).T)
            columns += [column[first : first + step] for column in beside.values()]
            yield pa.table([c.astype(c.dtype.newbyteorder("=")) for c in columns], names)

    return Table(names, numbered(parts()), length=shape[0])


def _shape_of_npy(file: Any) -> tuple[int, ...]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    return tuple(read(file)[0])


def _of_variables(source: Source, shapes: Shapes, load: Callable[[str], NDArray[Any]]) -> Table:
    """The largest matrix, or else vectors as columns. A vector may also be the label."""
    options, sizes = source.options, {name: math.prod(shape) for name, shape in shapes.items()}
    usable = [name for name, shape in shapes.items() if len(shape) in (1, 2) and sizes[name]]
    if options.sheet is not None and options.sheet not in shapes:
        raise QueryError("sheet", f"There is no {options.sheet!r}", f"Use one of {listed(usable)}")
    if not (choices := [options.sheet] if options.sheet else usable or list(shapes)):
        raise QueryError("file", "Has no array of numbers", "Save a matrix, outside any struct")
    largest = max(choices, key=lambda name: (len(shapes[name]), sizes[name]))
    alike = [name for name in choices if shapes[name] == shapes[largest]]
    if len(shapes[largest]) > 1 and alike[1:]:
        message = f"The arrays {listed(alike)} are equally large"
        raise QueryError("sheet", message, "Set sheet to the one that holds the table")
    beside = alike[1:]
    if options.label not in alike and shapes.get(options.label or "") == shapes[largest][:1]:
        beside.append(options.label or "")
    source.check_numbers(sum(sizes[name] for name in alike))
    if not options.sheet and (others := [n for n in shapes if n not in (largest, *beside)]):
        source.assumed.append(f"The array is {largest!r}. Set sheet for another: {listed(others)}")
        if not alike[1:]:
            source.detected["sheet"] = largest
    array, names = load(largest), [largest] * (len(alike) > 1)
    return array_table(lambda: array, names, {name: load(name) for name in beside})
