"""Records what a program can rely on, as one fact per key. Run by itself, it prints them as JSON.

Each JSON file beside it is its output under the release that the file is named after. Those files
are never edited.
"""

import contextlib
import inspect
import io
import json
import pkgutil
import shutil
import tempfile
from pathlib import Path

import httpx
import typer

import somsweep
from somsweep.cli import app

STORE = Path(__file__).parents[1] / "storage/formats/1"
# What docs/writing-a-model.md and its example offer.
PLUGIN_INTERFACE = {
    "model": "Model Output Replay Words Floats Integers Cutoff Fitting",
    "checkpoints": "resumable Checkpoint",
    "questions": "Value Best PowerLaw Onset Threshold Variable Check Requirement Pairing",
    "params": "Params Integer Real parameter",
    "runs": "one_by_one stretches Outputs Pausing",
    "streams": "numpy_generator uniform",
    "jit": "kernel inlined",
    "pictures": "Curves Image Mesh",
    "data": "DatasetParams Table",
    "elementary": "exp log",
}
OTHER_NAMES = ["somsweep.sklearn:SOM", "somsweep.specs:EXAMPLES", "somsweep.reproductions:check"]
RELATIONS = [
    *("sweeps", "datasets", "failures", "sweep_runs('chains')", "sweep_points('chains')"),
    *("summary('chains')", "ordering_times('chains')", "series('series')", "ranking('map')"),
    *("exponents('chains', 'units')", "local_slopes('chains', 'units')"),
    *("critical_points('series', 'units', 'weights')", "optima('chains')"),
    "compare_exponents('chains', 'chains', 'units')",
]
COMMANDS = [
    *("show chains", "show series", "show map", "show chains --table status", "list"),
    *("show chains --table exponents", "show map --table ranking", "datasets", "examples"),
    *("models", "models som", "run ordering --dry-run", "repair --dry-run"),
    *("show chains --table optima", "compare chains"),
]


def record():
    with tempfile.TemporaryDirectory() as folder:
        store = shutil.copytree(STORE, Path(folder, "store"))
        with somsweep.local(store) as client:
            sections = {
                "python": python(client),
                "flag": flags(),
                "setting": settings(),
                "rest": rest(client),
                "spec": specs(client),
                "sql": sql(client),
                "model": models(client),
                "csv": printed(store),
            }
            facts = {
                f"{kind} {key}": fact for kind, found in sections.items() for key, fact in found
            }
    return json.loads(json.dumps(facts, sort_keys=True))


def python(client):
    names = [f"somsweep:{name}" for name in somsweep.__all__] + OTHER_NAMES
    for module, words in PLUGIN_INTERFACE.items():
        names += [f"somsweep_kernels.{module}:{word}" for word in words.split()]
    for name in names:
        found = pkgutil.resolve_name(name)
        yield name, True
        yield from arguments(name, getattr(found, "py_func", found))
        if inspect.isclass(found):
            for base in found.__mro__[1:]:
                if base.__module__ in ("builtins", "somsweep.errors"):
                    yield f"{name} is a {base.__name__}", True
            for member, value in vars(found).items():
                if not member.startswith(("_", "model_")):
                    yield f"{name}.{member}", True
                    yield from arguments(f"{name}.{member}", value)
    for attribute in vars(client.sweep("chains")):
        if not attribute.startswith("_"):
            yield f"somsweep:Sweep.{attribute}", True


def arguments(name, function):
    if not (inspect.isfunction(function) or inspect.isclass(function)):
        return
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    for place, each in enumerate(parameters):
        key = f"{name}({each.name})"
        yield key, True
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{key} position", place
        if each.default is not each.empty:
            plain = isinstance(each.default, str | int | float | tuple | None)
            yield f"{key} default", each.default if plain else "an object"
    variable = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in variable]
    yield f"{name} needs", needed


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"{name} needs", [each.name for each in command.params if each.required]
        words = [each for each in command.params if each.param_type_name == "argument"]
        for place, each in enumerate(words):
            yield f"{name} argument {place}", each.name
        for each in command.params:
            for flag in each.opts if each not in words else ():
                yield f"{name} {flag}", [each.envvar, each.is_flag, each.multiple]
                yield f"{name} {flag} default", each.default
                for choice in getattr(each.type_descriptor.annotation, "__members__", {}).values():
                    yield f"{name} {flag} {choice.value}", True


def settings():
    from somsweep_service.settings import Settings

    for name in Settings.model_fields:
        yield f"SOMSWEEP_{name.upper()}", True


def rest(client):
    connection = client._connection
    url, headers = f"{connection.url}/openapi.json", connection._http.headers
    document = httpx.get(url, headers=headers, trust_env=False).json()
    schemas = document["components"]["schemas"]

    def facts(key, schema):
        """A schema's keys, choices and defaults, whatever its parts are called."""
        if "$ref" in schema:
            schema = schemas[schema["$ref"].rpartition("/")[2]]
        yield key, True
        if schema.get("default") is not None:
            yield f"{key} default", schema["default"]
        for choice in schema.get("enum", ()):
            yield f"{key} = {choice}", True
        for name, part in schema.get("properties", {}).items():
            yield from facts(f"{key}.{name}", part)
        inner = [schema.get("items"), schema.get("additionalProperties")]
        for part in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *inner]:
            yield from facts(key, part) if isinstance(part, dict) else ()

    yield from facts("spec", schemas["Spec"])
    yield "spec needs", schemas["Spec"]["required"]
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            key, parameters = f"{method.upper()} {path}", route.get("parameters", [])
            yield f"{key} needs", [each["name"] for each in parameters if each["required"]]
            for each in parameters:
                yield from facts(f"{key} {each['name']}", each["schema"])
            for status, response in route["responses"].items():
                for media_type, content in response.get("content", {}).items():
                    if status.startswith("2"):
                        yield from facts(f"{key} {status} {media_type}", content.get("schema", {}))


def specs(client):
    """The keys of ranges, which the schema leaves open."""
    ends = {"start": 0.1, "stop": 0.8}
    for section in (
        {"grid": {"learning_rate": ends | {"step": 0.1}}},
        {"grid": {"learning_rate": ends | {"num": 4, "log": True}}},
        {"sample": {"num": 4, "params": {"learning_rate": ends | {"log": True}, "units": [4, 5]}}},
    ):
        yield json.dumps(section), client.dry_run({"model": "ordering", **section})["points"]


def sql(client):
    macros = client.sql("""SELECT function_name, parameters FROM duckdb_functions()
        WHERE NOT internal AND function_name[1] != '_' AND function_type = 'table_macro'""")
    for macro in macros.to_pylist():
        for place, name in enumerate(macro["parameters"]):
            yield f"{macro['function_name']}({name})", place
    for relation in [*RELATIONS, *(f"{model['name']}_runs" for model in client.models())]:
        for column in client.sql(f"FROM {relation} LIMIT 0").schema:
            yield f"{relation} {column.name}", str(column.type)


def models(client):
    for model in client.models():
        for name, schema in model["params"]["properties"].items():
            key = f"{model['name']}.{name}"
            yield f"{key} default", schema["default"]
            yield f"{key} type", schema["type"]
            for choice in schema.get("enum", ()):
                yield f"{key} = {choice}", True
        for output in model["outputs"]:
            yield f"{model['name']} gives {output['name']}", output["type"]


def printed(store):
    for command in COMMANDS:
        place = [] if command == "examples" else ["--store", str(store)]
        with contextlib.redirect_stdout(io.StringIO()) as text:
            app([*command.split(), "--format", "csv", *place], standalone_mode=False)
        for column in text.getvalue().splitlines()[0].split(","):
            yield f"{command}: {column}", True


if __name__ == "__main__":
    facts = (f"{json.dumps(key)}: {json.dumps(fact)}" for key, fact in record().items())
    print("{", ",\n".join(facts), "}", sep="\n")
