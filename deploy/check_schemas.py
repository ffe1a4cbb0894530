"""Checks the Kubernetes manifests against the published schemas. `make deploy-check` runs it."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jsonschema
import kubernetes_validate
import yaml

KUBERNETES = "1.33"
DEFINITIONS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"


def closed(schema: dict[str, Any]) -> dict[str, Any]:
    """A definition's schema allows unknown keys, which a cluster would drop or refuse."""
    if "items" in schema:
        return schema | {"items": closed(schema["items"])}
    if "properties" not in schema:
        return schema
    known = {name: closed(each) for name, each in schema["properties"].items()}
    return schema | {"properties": known, "additionalProperties": False}


def check(resource: dict[str, Any]) -> None:
    group, _, version = resource["apiVersion"].partition("/")
    if group != "kubernetes.dask.org":
        kubernetes_validate.validate(resource, KUBERNETES, strict=True)
        return
    name = f"{DEFINITIONS}/{resource['kind'].lower()}.yaml"
    definition = yaml.safe_load(distribution("dask-kubernetes").locate_file(name).read_text())
    schemas = {each["name"]: each["schema"] for each in definition["spec"]["versions"]}
    spec = schemas[version]["openAPIV3Schema"]["properties"]["spec"]
    jsonschema.validate(resource["spec"], closed(spec))


if __name__ == "__main__":
    for path in sorted(Path(__file__).with_name("kubernetes").glob("*.yaml")):
        check(yaml.safe_load(path.read_text()))
        print(f"ok -- {path.name}")
