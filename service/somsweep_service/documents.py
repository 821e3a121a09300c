"""From the bytes of a YAML or JSON file, however it was saved, to plain values."""

import codecs
import json
import re
import warnings
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from somsweep_service.problems import Fault, Problem

_ONCE = "Give each key once"


def read_document(data: bytes) -> Any:
    text = _decode(data)
    try:
        try:
            # JSON is nearly YAML, but may be indented with tabs and have keys of any length.
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            return _read_yaml(text)
    except RecursionError:
        raise Problem(Fault("spec", "Is nested too deeply")) from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError) as error:
        raise Problem(_syntax_fault(error, text)) from None


def _decode(data: bytes) -> str:
    # This knows every Unicode encoding, by its byte-order mark or by the zeros in ASCII text.
    encoding = json.detect_encoding(data)
    try:
        text = codecs.decode(data, encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = Fault("spec", f"Line {line} is not valid {encoding}", fix="Save the file as UTF-8")
        raise Problem(fault) from None
    return text.lstrip("\ufeff")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise Problem(Fault(key, "Is repeated", fix=_ONCE))
        mapping[key] = value
    return mapping


class _Constructor(SafeConstructor):
    """A sweep named 2026-01-31 keeps that name as text."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def _read_yaml(text: str) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    with warnings.catch_warnings(action="ignore"):
        return yaml.load(text)


def _syntax_fault(error: Exception, text: str) -> Fault:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return Fault("spec", f"Is neither YAML nor JSON: {' '.join(str(error).split())}")
    number = error.problem_mark.line + 1
    if isinstance(error, DuplicateKeyError) and (key := re.search('"(.*?)"', str(error.problem))):
        return Fault(key[1], f"Is repeated on line {number}", fix=_ONCE)
    line = "".join(text.splitlines()[number - 1 : number])
    cause = ", ".join(filter(None, (error.context, error.problem)))
    fix = "Indent with spaces, not tabs" if "\t" in line else "Check the brackets and indentation"
    if "\xa0" in text:
        fix = "Replace the file's non-breaking spaces with plain ones"
    return Fault("spec", f"Line {number} is neither YAML nor JSON: {cause}", line or None, fix)
