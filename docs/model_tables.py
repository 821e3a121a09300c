"""Rewrites the end of each page in docs/models from its model's schema. `make format` runs it."""

from pathlib import Path
from typing import Any

from somsweep.schemas import output_rows, parameter_rows
from somsweep_kernels.models import built_in_models
from somsweep_service.models import describe

MARK = "<!-- generated: make format -->\n"


def pages() -> dict[Path, str]:
    """Each model's page as it should be."""
    texts = {}
    for name, model in built_in_models().items():
        path, schema = Path(__file__).parent / "models" / f"{name}.md", describe(model)
        prose = path.read_text(encoding="utf-8").partition(MARK)[0]
        parameters, outputs = _table(parameter_rows(schema)), _table(output_rows(schema))
        texts[path] = f"{prose}{MARK}\n## Parameters\n\n{parameters}\n## Outputs\n\n{outputs}"
    return texts


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [[column.capitalize() for column in rows[0]], ["---"] * len(rows[0])]
    lines += [[f"`{name}`", *map(str, rest)] for name, *rest in map(dict.values, rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
