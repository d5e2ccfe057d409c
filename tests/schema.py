"""Checks the JSON Schema with an independent validator. Usage: schema.py EPILOOP"""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import yaml


class Loader(yaml.SafeLoader):
    """YAML 1.2, as editors read it: dates and `on` are text, and 1e-3 is a number."""


def problems(validator: jsonschema.protocols.Validator, text: str) -> list[str]:
    plain = json.loads(json.dumps(yaml.load(text, Loader)))
    return [error.message for error in validator.iter_errors(plain)]


def main() -> None:
    dropped = ("tag:yaml.org,2002:timestamp", "tag:yaml.org,2002:bool")
    Loader.yaml_implicit_resolvers = {
        first: [pair for pair in pairs if pair[0] not in dropped]
        for first, pairs in Loader.yaml_implicit_resolvers.items()
    }
    Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^(true|false)$"), list("tf"))
    Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^-?[\d.]+e[-+]?\d+$"), list("-0123456789"))

    schema = json.loads(subprocess.check_output([sys.argv[1], "schema"]))
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.check_schema(schema)
    specs = sorted((Path(__file__).parents[1] / "experiments").rglob("*.yaml"))
    assert specs
    for spec in specs:
        found = problems(validator, spec.read_text())
        assert not found, (spec, found)
    assert len(problems(validator, "solver: {metod: rk4}")) == 1


if __name__ == "__main__":
    main()
