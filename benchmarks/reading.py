"""Reading a CSV file, against pyarrow.csv alone: `python benchmarks/reading.py`.

Each reading gets a fresh process, and ends with the numbers in one matrix. Memory is its peak.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

TRIES = 3
# Rows, columns, and whether each row has a name.
TABLES = [(10**6, 20, False), (10**6, 20, True), (200, 20_000, False), (10**7, 20, False)]


def by_pyarrow(path: Path) -> np.ndarray:
    table = csv.read_csv(path)
    return np.column_stack([c.to_numpy() for c in table.columns if c.type == pa.float64()])


def measure(reader: str, path: Path) -> None:
    pa.array([0])  # The first array imports pandas, if that is installed.
    if reader == "somsweep":
        from somsweep_storage.datasets.options import ReadOptions
        from somsweep_storage.datasets.reading import read_matrix
    started = time.perf_counter()
    values = by_pyarrow(path) if reader == "pyarrow" else read_matrix(path, ReadOptions()).values
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(json.dumps([seconds, peak, values.shape, values[::97].tobytes().hex()[-9999:]]))


def write(path: Path, rows: int, columns: int, named: bool) -> None:
    block = np.random.default_rng(0).normal(size=(min(rows, 50_000), columns))
    lines = (f"cell{n}," * named + ",".join(map("{:.6f}".format, r)) for n, r in enumerate(block))
    text = "\n".join(lines) + "\n"
    with path.open("w") as file:
        print("name," * named + ",".join(f"x{number}" for number in range(columns)), file=file)
        file.writelines([text] * (rows // len(block)))


def compared(path: Path, rows: int, columns: int, named: bool) -> list[str]:
    from support.measuring import require

    write(path, rows, columns, named)
    commands = [[sys.executable, __file__, reader, path] for reader in ("somsweep", "pyarrow")]
    tries = [[json.loads(subprocess.check_output(c)) for c in commands] for _ in range(TRIES)]
    ours, theirs = map(min, zip(*tries, strict=True))
    require(ours[2:] == theirs[2:], "the numbers read")
    return [
        f"{rows:,} x {columns:,}" + ", with names" * named,
        *(f"{ours[0]:.2f}", f"{theirs[0]:.2f}", f"{ours[0] / theirs[0]:.2f}"),
        *(f"{ours[1]:,.0f}", f"{theirs[1]:,.0f}", f"{ours[1] / theirs[1]:.2f}"),
    ]


if __name__ == "__main__" and sys.argv[1:]:
    measure(sys.argv[1], Path(sys.argv[2]))
elif __name__ == "__main__":
    from support.measuring import print_table

    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Reading CSV",
            ["Rows x columns", "Seconds", "pyarrow's", "Ratio", "MB", "pyarrow's", "Ratio"],
            (compared(Path(folder, "table.csv"), *table) for table in TABLES),
        )
