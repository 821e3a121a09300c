"""A model's schema as rows, for the command line and the reference pages."""

from typing import Any

_LIMITS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}


def parameter_rows(model: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "default": schema["default"],
            "values": _values(schema),
            "used when": "; ".join(
                f"{option} is {' or '.join(choices)}"
                for option, choices in schema["used_when"].items()
            ),
            "description": schema["description"],
        }
        for name, schema in model["params"]["properties"].items()
    ]


def output_rows(model: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {key: output[key] for key in ("name", "type", "description")} for output in model["outputs"]
    ]


def _values(schema: dict[str, Any]) -> str:
    limits = [f"{sign} {schema[key]:g}" for key, sign in _LIMITS.items() if key in schema]
    return ", ".join(schema.get("enum") or [schema["type"], *limits])
