"""The OpenAPI document: FastAPI's own, with the bodies that we parse ourselves and our problem documents."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from lifetail.api.access import HEALTH, GuardedRoute
from lifetail.api.problems import MEDIA_TYPE, Problem
from lifetail.api.tags import tags
from lifetail.resources.kinds import Upload

_REFERENCE = "#/components/schemas/{model}"
_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key from `lifetail keys create NAME`. None is needed until the first is made.",
}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def json_body(app: FastAPI, model: type[BaseModel], named: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The OpenAPI entry of a JSON body. Swagger UI offers the `named` examples, or else the model's own."""
    app.state.bodies.append(model)
    content: dict[str, Any] = {"schema": _reference(model)}
    if named:
        content["examples"] = {name: {"summary": name, "value": value} for name, value in named.items()}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def upload_body(app: FastAPI, upload: Upload) -> dict[str, Any]:
    if not upload.parts:
        return json_body(app, upload.body)
    files = {
        part: {"type": "string", "format": "binary", "description": text}
        for part, text in upload.parts.items()
    }
    fields = {
        name: _form_field(field) for name, field in upload.fields.model_json_schema()["properties"].items()
    }
    form = {
        "type": "object",
        "properties": files | fields,
        "required": list(upload.required_parts),
        "additionalProperties": False,
    }
    body = json_body(app, upload.body)["requestBody"]
    return {"requestBody": {**body, "content": {"multipart/form-data": {"schema": form}, **body["content"]}}}


def _form_field(field: dict[str, Any]) -> dict[str, Any]:
    """A field's schema as a form takes it, with no null. The empty example keeps Swagger UI from filling the
    field with "string" or 0."""
    plain = {name: value for name, value in field.items() if name != "anyOf" and value is not None}
    return {**field.get("anyOf", [{}])[0], **plain, **({} if "default" in plain else {"example": ""})}


def _state_defaults(node: Any) -> None:
    """End each description with the field's default, so that the two cannot drift apart."""
    children = list(node.values()) if isinstance(node, dict) else node if isinstance(node, list) else []
    for child in children:
        _state_defaults(child)
    if isinstance(node, dict) and isinstance(text := node.get("description"), str):
        default = node.get("default", node.get("schema", {}).get("default"))
        stated = f" Default: {json.dumps(default)}." if default is not None and "Default:" not in text else ""
        node["description"] = " ".join(text.split()) + stated
        # openapi-python-client drops a whole model in which a union defaults to an object.
        if "anyOf" in node and isinstance(default, dict):
            del node["default"]


def _state_scopes(paths: Mapping[str, Any], app: FastAPI) -> None:
    rights = {route.operation_id: route.right for route in app.routes if isinstance(route, GuardedRoute)}
    for path, operations in paths.items():
        for operation in operations.values():
            if path in HEALTH:
                operation["security"] = []
                continue
            operation["x-scopes"] = scopes = list(rights[operation["operationId"]].scopes)
            operation["description"] = f"{operation.get('description', '')} Scopes: {', '.join(scopes)}."


def _state_examples(operation: Mapping[str, Any]) -> None:
    """Gives each parameter its schema's first example, since Swagger UI ignores those of the schema."""
    for parameter in operation.get("parameters", ()):
        if examples := parameter["schema"].get("examples"):
            parameter["example"] = examples[0]


def document(app: FastAPI) -> dict[str, Any]:
    about = {
        "title": app.title,
        "version": app.version,
        "description": app.description,
        "license_info": app.license_info,
    }
    schema = get_openapi(**about, routes=app.routes, separate_input_output_schemas=False)  # type: ignore[arg-type]
    ours = models_json_schema(
        [(model, "validation") for model in (*app.state.bodies, Problem)], ref_template=_REFERENCE
    )
    schemas = {**schema["components"]["schemas"], **ours[1]["$defs"]}
    schema["components"]["schemas"] = {
        name: schemas[name] for name in sorted(schemas) if "ValidationError" not in name
    }
    problem = {"content": {MEDIA_TYPE: {"schema": _reference(Problem)}}}
    for operation in (operation for path in schema["paths"].values() for operation in path.values()):
        _state_examples(operation)
        operation["responses"].pop("422", None)
        operation["responses"]["4XX"] = {
            "description": "Refused. The detail says what to change.",
            **problem,
        }
        operation["responses"]["5XX"] = {"description": "The service cannot answer now.", **problem}
    schema["tags"] = tags(schema["paths"])
    schema["components"]["securitySchemes"] = {"key": _KEY}
    schema["security"] = [{"key": []}]
    _state_scopes(schema["paths"], app)
    _state_defaults(schema)
    return schema
