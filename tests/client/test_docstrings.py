"""`help()` and the Python reference say all that a caller needs."""

import inspect
import re
import runpy

import pytest

import somsweep
from processes import ROOT
from somsweep.reproductions import check
from somsweep.sklearn import SOM

OFFERED = [*(getattr(somsweep, name) for name in somsweep.__all__), SOM, check]
# Users get instances of the other classes from somsweep, and do not make them.
CONSTRUCTED = (somsweep.Client, SOM)


def public_functions():
    """List each function, method, property and constructor that users call."""
    functions = []
    for offered in OFFERED:
        if not inspect.isclass(offered):
            functions.append(offered)
            continue
        if offered in CONSTRUCTED:
            functions.append(offered)
        for name, member in vars(offered).items():
            member = member.fget if isinstance(member, property) else getattr(offered, name)
            if not name.startswith("_") and callable(member):
                functions.append(member)
    return functions


def documented_arguments(docstring):
    section = re.search(r"^Args:\n((?: .*\n?)+)", docstring, re.M)
    entries = re.findall(r"^    (\S[^:]*):", section[1], re.M) if section else []
    return set(re.findall(r"\w+", " ".join(entries)))


@pytest.mark.parametrize("function", public_functions(), ids=lambda each: each.__qualname__)
def test_every_argument_and_result_is_documented(function):
    docstring = inspect.cleandoc(function.__doc__)
    signature = inspect.signature(function)
    assert documented_arguments(docstring) == signature.parameters.keys() - {"self"}
    owner = getattr(somsweep, function.__qualname__.partition(".")[0], None)
    is_property = isinstance(getattr(owner, function.__name__, None), property)
    if signature.return_annotation is not None and not is_property:
        assert re.search(r"\breturns?\b", docstring, re.I)


def test_the_reference_is_up_to_date_and_lists_all_that_is_offered():
    page = runpy.run_path(str(ROOT / "docs/python_reference.py"))["page"]()
    assert (ROOT / "docs/python-reference.md").read_text() == page, "run make format"
    names = [offered.__name__ for offered in OFFERED]
    plugin_interface = runpy.run_path(str(ROOT / "tests/released/surface.py"))["PLUGIN_INTERFACE"]
    for words in plugin_interface.values():
        names += words.split()
    assert [name for name in names if f"\n### {name}\n" not in page] == []
