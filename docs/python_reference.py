"""Writes python-reference.md from the docstrings in the source. `make format` runs it."""

import ast
import copy
import importlib.util
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

PAGE = Path(__file__).with_name("python-reference.md")
INTRODUCTION = """\
# Python reference

<!-- generated from the docstrings: make format -->

This page lists every public class and function, with the same text as `help()`. For an
introduction, read [Python](python.md), [Map a table](map-a-table.md) or
[Writing a model](writing-a-model.md). The examples assume `import somsweep` and
`client = somsweep.local()`, and later ones use what earlier ones made."""

# Each module with the names that it offers.
CLIENT = {
    "somsweep": [
        "local",
        "Client",
        "Sweep",
        "Answer",
        "Map",
        "Figure",
        "SomsweepError",
        "RequestRefused",
        "ServiceUnreachable",
        "SweepFailed",
        "Truncated",
    ],
    "somsweep.sklearn": ["SOM"],
    "somsweep.reproductions": ["check"],
}
PLUGIN_INTERFACE = {
    "somsweep_kernels.model": ["Model", "Output", "Replay", "Cutoff", "Fitting"],
    "somsweep_kernels.arrays": ["Floats", "Integers", "Words"],
    "somsweep_kernels.params": ["Params", "parameter", "Integer", "Real"],
    "somsweep_kernels.runs": ["one_by_one", "stretches", "Outputs", "Pausing"],
    "somsweep_kernels.checkpoints": ["resumable", "Checkpoint"],
    "somsweep_kernels.streams": ["numpy_generator", "uniform"],
    "somsweep_kernels.jit": ["kernel", "inlined"],
    "somsweep_kernels.elementary": ["exp", "log"],
    "somsweep_kernels.data": ["DatasetParams", "Table"],
    "somsweep_kernels.pictures": ["Curves", "Image", "Mesh"],
    "somsweep_kernels.maps.trained": ["Outcome", "Units"],
    "somsweep_kernels.lattice.geometry": ["Lattice"],
    "somsweep_kernels.maps.scaling": ["Scaling"],
}
QUESTIONS = "somsweep_kernels.questions"  # All its classes are offered.

_WIDTH = 100
_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n", re.M)


def page() -> str:
    """Return the page as it should be."""
    questions = [node.name for node in _statements(QUESTIONS) if _is_public(node, ast.ClassDef)]
    blocks = [INTRODUCTION]
    for module, names in (CLIENT | PLUGIN_INTERFACE | {QUESTIONS: questions}).items():
        blocks.append(f"## {module}")
        for name in names:
            blocks += _entry(module, name)
    return "\n\n".join(blocks) + "\n"


def _statements(module: str) -> list[ast.stmt]:
    """Parse a module. Only its source has the docstrings of fields, and types as written."""
    path = Path(importlib.util.find_spec(module).origin)
    return ast.parse(path.read_text(encoding="utf-8")).body


def _entry(module: str, name: str) -> list[str]:
    """Return the paragraphs on one name, from whichever module defines it."""
    for node, docstring in _with_docstrings(_statements(module)):
        if isinstance(node, ast.ImportFrom):
            for imported in node.names:
                if (imported.asname or imported.name) == name:
                    return _entry(node.module, imported.name)
        elif _name(node) == name:
            if isinstance(node, ast.ClassDef):
                return [f"### {name}", *_class(node)]
            if isinstance(node, ast.FunctionDef):
                return [f"### {name}", _code(_signature(name, node)), *_markdown(docstring)]
            return [f"### {name}", _code(ast.unparse(node)), *_markdown(docstring)]
    raise LookupError(f"{module} does not define {name}")


def _class(node: ast.ClassDef) -> list[str]:
    """Return the paragraphs on a class: its docstring, its fields and its methods."""
    docstring = ast.get_docstring(node) or ""
    bases = ", ".join(map(ast.unparse, node.bases))
    heading = f"class {node.name}({bases})" if bases else f"class {node.name}"
    fields = []
    methods = []
    for member, text in _with_docstrings(node.body):
        if _name(member) == "__init__" and "Args:" in docstring:
            heading = _signature(node.name, member).removesuffix(" -> None")
        elif _is_public(member, ast.AnnAssign):
            # A class with a section Attributes has said it all, unless its fields add more.
            if text or "Attributes:" not in docstring or member.value:
                fields.append(_item([ast.unparse(member)], text))
        elif _is_public(member, ast.FunctionDef):
            if "property" in map(ast.unparse, member.decorator_list):
                fields.append(_item([member.name], text))
            else:
                methods.append(f"#### {node.name}.{member.name}")
                methods += [_code(_signature(member.name, member)), *_markdown(text)]
    paragraphs = [_code(heading), *_markdown(docstring)]
    if fields:
        paragraphs += ["**Fields**", "\n".join(fields)]
    return paragraphs + methods


def _with_docstrings(body: list[ast.stmt]) -> Iterator[tuple[ast.stmt, str]]:
    """Pair each statement with its docstring, which for an assignment is the string below it."""
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield node, ast.get_docstring(node) or ""
        elif isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
            yield node, inspect.cleandoc(following.value.value)
        else:
            yield node, ""


def _name(node: ast.stmt) -> str:
    """Return the name that a statement defines, or an empty one."""
    if isinstance(node, ast.Assign):
        return ast.unparse(node.targets[0])
    if isinstance(node, ast.AnnAssign):
        return ast.unparse(node.target)
    return getattr(node, "name", "")


def _is_public(node: ast.stmt, kind: type[ast.stmt]) -> bool:
    return isinstance(node, kind) and not _name(node).startswith("_")


def _signature(name: str, function: ast.FunctionDef) -> str:
    """Return how a function is called, with a line for each argument if one line is too short."""
    arguments = copy.deepcopy(function.args)
    arguments.args = [each for each in arguments.args if each.arg not in ("self", "cls")]
    text = re.sub(r"(?<=\S)=(?=\S)", " = ", ast.unparse(arguments))
    result = ""
    if function.returns:
        result = " -> " + ast.unparse(function.returns).strip("'")
    if len(f"{name}({text}){result}") > _WIDTH:
        # Commas within a type are not followed by a name and its colon.
        lines = re.split(r", (?=\*|\w+: )", text)
        text = "\n" + "".join(f"    {line},\n" for line in lines)
    return f"{name}({text}){result}"


def _markdown(docstring: str) -> list[str]:
    """Turn a docstring in Google's style into paragraphs."""
    summary, *sections = _SECTION.split(docstring)
    paragraphs = [summary.strip()] if summary else []
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            body = _code(body, "pycon")
        elif title in ("Args", "Attributes", "Raises"):
            items = []
            for entry in re.split(r"\n(?=\S)", body):
                names, _, text = entry.partition(":")
                items.append(_item(names.split(", "), text))
            body = "\n".join(items)
        paragraphs += [f"**{title}**", body]
    return paragraphs


def _item(names: list[str], text: str) -> str:
    item = "- " + ", ".join(f"`{name}`" for name in names)
    return f"{item}: {' '.join(text.split())}" if text else item


def _code(text: str, language: str = "py") -> str:
    """Fence code. Blocks that are marked `python` would be run by the tests of the docs."""
    return f"```{language}\n{text}\n```"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
