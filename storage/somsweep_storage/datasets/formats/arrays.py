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
    RawTable,
    TableFile,
    listed,
    numbered,
    part_length,
    unique_names,
)
from somsweep_storage.errors import QueryError

Shapes = dict[str, tuple[int, ...]]


def read_npy(source: TableFile) -> RawTable:
    data = source.data
    if isinstance(data, bytes):
        whole = np.load(io.BytesIO(data))
        return array_table(lambda: whole)
    # Mapped anew for each part, since pages that were read stay in memory until a mapping ends.
    return array_table(lambda: np.asarray(np.load(data, "r")))


def read_npz(source: TableFile, stack: ExitStack) -> RawTable:
    """Read an .npz file, which holds named arrays or one of SciPy's sparse matrices."""
    archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(source.open())))
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    source.check_unpacked(max(member.file_size for member in members.values()))

    def load(name: str) -> NDArray[Any]:
        return np.asarray(np.lib.format.read_array(archive.open(members[name])))

    shapes = {name: _shape_of_npy(archive.open(member)) for name, member in members.items()}
    if {"format", "shape", "data"} <= shapes.keys():
        return _sparse_table(source, load)
    return _of_variables(source, shapes, load)


def _sparse_table(source: TableFile, load: Callable[[str], NDArray[Any]]) -> RawTable:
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
    """Tell whether a file starts with the array header of version 4, which has no signature."""
    if len(start) < 22:
        return False
    for order, machine in (("<", 0), (">", 1)):
        type_code, _, _, is_complex, name_length = struct.unpack_from(f"{order}5I", start)
        is_type = re.fullmatch(f"{machine}0[0-5][0-2]", f"{type_code:04}")
        name = re.fullmatch(rb"[ -~]+\0+", start[20 : 20 + name_length])
        if is_type and is_complex <= 1 and name:
            return True
    return False


def read_mat(source: TableFile, stack: ExitStack) -> RawTable:
    path = on_disk(source, stack)
    prefix = scratch_file(stack)
    limit = source.most_bytes / 8
    listed_shapes = run_child(
        "matlab_process.py", source=str(path), output=str(prefix), most_numbers=limit
    )
    if listed_shapes is None:
        fix = "Check that the file is complete, and was saved with MATLAB's option -v7"
        raise QueryError("file", "Cannot be read: it is damaged, or of version 7.3", fix)
    shapes = {name: tuple(shape) for name, shape in listed_shapes.items()}
    return _of_variables(source, shapes, lambda n: np.load(f"{prefix}{[*shapes].index(n)}.npy"))


def array_table(
    array: Callable[[], NDArray[Any]],
    names: Iterable[str] = (),
    extra_columns: Mapping[str, NDArray[Any]] = {},
) -> RawTable:
    """Return an array as a table, with the vectors in `extra_columns` after its own columns.

    `array` is called again for each part, so that a file can be mapped anew.
    """
    shape = array().shape
    fields = array().dtype.names
    if len(shape) not in ((1,) if fields else (1, 2)) or not math.prod(shape):
        raise QueryError(
            "file",
            f"The array's shape is {shape}",
            "Give a 2-D array, with a row for each sample and a column for each feature",
        )
    if array().dtype.kind == "c":
        fix = "Save their real and imaginary parts, or their magnitudes"
        raise QueryError("file", "The array holds complex numbers", fix)
    names = unique_names([*(names or fields or [""] * math.prod(shape[1:])), *extra_columns])

    def parts() -> Iterator[pa.Table]:
        step = part_length(len(names))
        for first in range(0, shape[0], step):
            rows = array()[first : first + step]
            columns = (
                [rows[field] for field in fields] if fields else list(rows.reshape(len(rows), -1).T)
            )
            columns += [column[first : first + step] for column in extra_columns.values()]
            yield pa.table(
                [values.astype(values.dtype.newbyteorder("=")) for values in columns], names
            )

    return RawTable(names, numbered(parts()), length=shape[0])


def _shape_of_npy(file: Any) -> tuple[int, ...]:
    is_version_1 = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0 if is_version_1 else np.lib.format.read_array_header_2_0
    )
    return tuple(read(file)[0])


def _of_variables(
    source: TableFile, shapes: Shapes, load: Callable[[str], NDArray[Any]]
) -> RawTable:
    """Choose the table among a file's named arrays.

    It is the largest matrix, or else the longest vectors as columns. A vector may also be the
    label.
    """
    options = source.options
    sizes = {name: math.prod(shape) for name, shape in shapes.items()}
    usable = [name for name, shape in shapes.items() if len(shape) in (1, 2) and sizes[name]]
    if options.sheet is not None and options.sheet not in shapes:
        raise QueryError("sheet", f"There is no {options.sheet!r}", f"Use one of {listed(usable)}")
    choices = [options.sheet] if options.sheet else usable or list(shapes)
    if not choices:
        raise QueryError("file", "Has no array of numbers", "Save a matrix, outside any struct")
    largest = max(choices, key=lambda name: (len(shapes[name]), sizes[name]))
    same_shape = [name for name in choices if shapes[name] == shapes[largest]]
    if len(shapes[largest]) > 1 and same_shape[1:]:
        message = f"The arrays {listed(same_shape)} are equally large"
        raise QueryError("sheet", message, "Set sheet to the one that holds the table")
    extra_columns = same_shape[1:]
    if options.label not in same_shape and shapes.get(options.label or "") == shapes[largest][:1]:
        extra_columns.append(options.label or "")
    source.check_numbers(sum(sizes[name] for name in same_shape))
    others = [name for name in shapes if name not in (largest, *extra_columns)]
    if not options.sheet and others:
        source.assumed.append(f"The array is {largest!r}. Set sheet for another: {listed(others)}")
        if not same_shape[1:]:
            source.detected["sheet"] = largest
    array = load(largest)
    names = [largest] if len(same_shape) > 1 else []
    return array_table(lambda: array, names, {name: load(name) for name in extra_columns})
