"""What docs/architecture.md calls public, as lines of text that a later release must still give.

Run in the checkout of a release, this prints the record that `test_releases.py` holds later ones to.
"""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import inference
from service.settings import Settings


def surface(root):
    document = json.loads((root / "openapi" / "openapi.json").read_text("utf-8"))
    return sorted({*_python(), *_routes(document), *_schemas(document), *_commands(), *_settings()})


def _python():
    for package in filter(find_spec, ("inference", "panelinfer")):
        module = import_module(package)
        for name in module.__all__:
            yield from _described(f"{package}.{name}", getattr(module, name))


def _described(name, thing):
    yield name
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        for place, item in enumerate(inspect.signature(thing).parameters.values()):
            where = "" if item.kind is item.KEYWORD_ONLY else f"{place}: "
            yield f"{name}({where}{item.name})"
            if item.default is not item.empty:
                yield f"{name}({item.name} is optional)"
    elif inspect.isclass(thing) and issubclass(thing, BaseModel):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    elif inspect.isclass(thing):
        yield from (
            f"{name} is a {base.__name__}" for base in thing.__mro__[1:] if issubclass(base, Exception)
        )
        for member in (member for member in vars(thing) if not member.startswith("_")):
            yield from _described(f"{name}.{member}", getattr(thing, member))
    elif dataclasses.is_dataclass(thing):
        yield from (f"{name}.{field} = {value}" for field, value in vars(thing).items())


def _routes(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield from (route, f"{route} is {operation['operationId']}")
            yield from (f"{route} takes {item['name']}" for item in operation.get("parameters", []))
            yield from (f"{route} gives {status}" for status in operation["responses"] if status < "400")


def _schemas(document):
    for name, schema in document["components"]["schemas"].items():
        name = name.removesuffix("-Input").removesuffix("-Output")
        for field, about in schema.get("properties", {}).items():
            yield f"schema {name}.{field}"
            choices = (choice for part in about.get("anyOf", [about]) for choice in part.get("enum", []))
            yield from (f"schema {name}.{field} may be {choice}" for choice in choices)


def _commands():
    cli = import_module("service.cli")
    top = get_command(getattr(cli, "commands", cli).app)
    for name, command in {"": top, **top.commands}.items():
        shown = (item for item in command.params if not getattr(item, "hidden", False))
        yield from (f"command {name} {option}" for item in shown for option in item.opts)


def _settings():
    for name, field in Settings.model_fields.items():
        yield f"setting PANELINFER_{name.upper()} = {field.default}"


def _examples(root):
    """The interactive docs' requests, with what each gave."""
    document = json.loads((root / "openapi" / "openapi.json").read_text("utf-8"))
    examples = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    requests = [example["value"] for example in examples.values()]
    frame = pd.DataFrame(requests[0]["data"]["columns"])
    results = (inference.run(frame, request["analysis"]) for request in requests)
    kept = {"settings": True, "tests": {"__all__": {"name", "statistic", "p_value"}}}
    jobs = [
        {"analysis": request["analysis"], "result": result.model_dump(mode="json", include=kept)}
        for request, result in zip(requests, results, strict=True)
    ]
    return {"csv": frame.to_csv(index=False), "jobs": jobs}


if __name__ == "__main__":
    json.dump({"surface": surface(Path()), **_examples(Path())}, sys.stdout, indent=0)
