"""A model's schema as rows, for the command line and the reference pages."""

from typing import Any

_LIMITS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}


def parameter_rows(model: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a row for each parameter of a model, as `Client.models` describes it."""
    rows = []
    for name, schema in model["params"]["properties"].items():
        conditions = [
            f"{option} is {' or '.join(choices)}" for option, choices in schema["used_when"].items()
        ]
        rows.append(
            {
                "name": name,
                "default": schema["default"],
                "values": _allowed_values(schema),
                "used when": "; ".join(conditions),
                "description": schema["description"],
            }
        )
    return rows


def output_rows(model: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a row for each output of a model."""
    return [
        {"name": output["name"], "type": output["type"], "description": output["description"]}
        for output in model["outputs"]
    ]


def _allowed_values(schema: dict[str, Any]) -> str:
    """Return a parameter's choices, or else its type and limits."""
    limits = [f"{sign} {schema[key]:g}" for key, sign in _LIMITS.items() if key in schema]
    return ", ".join(schema.get("enum") or [schema["type"], *limits])
