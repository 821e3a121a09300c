"""Read a YAML or JSON file, in any Unicode encoding, into plain values, and write YAML."""

import codecs
import io
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from somsweep_service.problems import Fault, Problem, over_limit
from somsweep_service.settings import Settings

_FIX_FOR_REPEATS = "Give each key once"
_NAMES_IN_A_DATASET = ("path", "id", "sheet", "label", "columns", "exclude")


def read_document(data: bytes, settings: Settings) -> Any:
    """Parse JSON or YAML, or raise a Problem if it is malformed or exceeds the limits."""
    text = _decode(data)
    try:
        try:
            # JSON is nearly YAML, but may be indented with tabs and have keys of any length.
            document = json.loads(text, object_pairs_hook=_without_repeats)
            as_typed = partial(json.loads, text, parse_int=str, parse_float=str)
        except json.JSONDecodeError:
            with warnings.catch_warnings(action="ignore"):
                _check_yaml_limits(text, settings)
            document = _read_yaml(text, _Constructor)
            as_typed = partial(_read_yaml, text, _TextConstructor)
        _check_nesting(document, settings.max_nesting, settings)
        _restore_names(document, as_typed)
        return document
    except RecursionError:
        raise _too_deep(settings) from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError) as error:
        raise Problem(_syntax_fault(error, text)) from None


def as_yaml(document: dict[str, Any]) -> str:
    """Return a document as YAML for people to edit, with each item of a list on one line."""

    def styled(value: Any, is_item: bool = False) -> Any:
        if not isinstance(value, dict | list):
            return value
        if isinstance(value, dict):
            node: Any = CommentedMap({key: styled(item) for key, item in value.items()})
        else:
            node = CommentedSeq(styled(item, True) for item in value)
        if is_item or (isinstance(value, list) and not any(isinstance(v, dict) for v in value)):
            node.fa.set_flow_style()
        return node

    writer, text = YAML(), io.StringIO()
    writer.width = 70  # A line breaks after the word that passes this.
    writer.dump(styled(document), text)
    return text.getvalue()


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
            raise Problem(Fault(key, "Is repeated", fix=_FIX_FOR_REPEATS))
        mapping[key] = value
    return mapping


class _Constructor(SafeConstructor):
    """A YAML constructor that leaves dates as text, so that a sweep can be named 2026-01-31."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


class _TextConstructor(_Constructor):
    """A YAML constructor that also leaves numbers as they were typed."""


for _tag in ("int", "float"):
    _TextConstructor.add_constructor(
        f"tag:yaml.org,2002:{_tag}", SafeConstructor.construct_yaml_str
    )


def _restore_names(document: Any, read_as_typed: Callable[[], Any]) -> None:
    """Put back the text of names that were taken for numbers, such as 1E234, 007 and 1.10."""
    paths = list(_names_read_as_numbers(document, ()))
    if not paths:
        return
    typed = read_as_typed()
    for *parents, key in paths:
        _value_at(document, parents)[key] = _value_at(typed, parents)[key]


def _value_at(document: Any, path: list[Any]) -> Any:
    for key in path:
        document = document[key]
    return document


def _names_read_as_numbers(value: Any, path: tuple[str | int, ...]) -> Iterator[tuple[Any, ...]]:
    """Yield the path, as keys and indices, of each name that was parsed as a number."""
    if isinstance(value, dict):
        for key, item in value.items():
            if isinstance(key, str):
                yield from _names_read_as_numbers(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _names_read_as_numbers(item, (*path, index))
    elif type(value) in (int, float):
        keys = [key for key in path if isinstance(key, str)]
        is_of_dataset = keys[-2:-1] == ["dataset"] and keys[-1] in _NAMES_IN_A_DATASET
        if path == ("name",) or keys[-1:] == ["dataset"] or is_of_dataset:
            yield path


def _too_deep(settings: Settings) -> Problem:
    return over_limit("spec", "Is nested too deeply", "max_nesting", settings.max_nesting)


def _check_nesting(value: Any, levels_left: int, settings: Settings) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise _too_deep(settings)
        items = value.values() if isinstance(value, dict) else value
        for item in items:
            _check_nesting(item, levels_left - 1, settings)


def _check_yaml_limits(text: str, settings: Settings) -> None:
    """Refuse YAML that nests too deeply or whose aliases copy too much, without building it.

    A few lines of aliases can stand for billions of values.
    """
    sizes: dict[str | None, float] = {}
    enclosing: list[tuple[str | None, float]] = []
    values = 0.0
    copied = 0.0
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.AliasEvent):
            size = sizes.get(event.anchor, 0)
            values += size
            copied += size
        elif isinstance(event, events.ScalarEvent):
            values += 1
            sizes[event.anchor] = 1
        elif isinstance(event, events.CollectionStartEvent):
            enclosing.append((event.anchor, values))
            values += 1
            sizes[event.anchor] = math.inf  # Until it ends: an alias inside it would never stop.
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = enclosing.pop()
            sizes[anchor] = values - before
        if copied > settings.max_aliases:
            message = "Its aliases repeat too many values"
            raise over_limit("spec", message, "max_aliases", settings.max_aliases)
        if len(enclosing) > settings.max_nesting:
            raise _too_deep(settings)


def _read_yaml(text: str, constructor: type[SafeConstructor]) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = constructor
    with warnings.catch_warnings(action="ignore"):
        return yaml.load(text)


def _syntax_fault(error: Exception, text: str) -> Fault:
    """Turn a parser's error into a Fault that names the line and a likely fix."""
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return Fault("spec", f"Is neither YAML nor JSON: {' '.join(str(error).split())}")
    number = error.problem_mark.line + 1
    if isinstance(error, DuplicateKeyError):
        key = re.search('"(.*?)"', str(error.problem))
        if key:
            return Fault(key[1], f"Is repeated on line {number}", fix=_FIX_FOR_REPEATS)
    line = "".join(text.splitlines()[number - 1 : number])
    cause = ", ".join(filter(None, (error.context, error.problem)))
    fix = "Indent with spaces, not tabs" if "\t" in line else "Check the brackets and indentation"
    if "\xa0" in text:
        fix = "Replace the file's non-breaking spaces with plain ones"
    return Fault("spec", f"Line {number} is neither YAML nor JSON: {cause}", line or None, fix)
