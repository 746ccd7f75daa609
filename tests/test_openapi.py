import json

from lifetail.api.app import create_app
from tests.harness import ROOT

DOCUMENT = create_app().openapi()


def test_the_committed_document_is_current():
    assert json.loads((ROOT / "openapi" / "openapi.json").read_text()) == DOCUMENT, "run `make openapi`"


def test_every_field_and_parameter_has_a_description():
    schemas = DOCUMENT["components"]["schemas"]
    bare = [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, about in schema.get("properties", {}).items()
        if not about.get("description")
    ]
    operations = [operation for path in DOCUMENT["paths"].values() for operation in path.values()]
    bare += [
        parameter["name"]
        for operation in operations
        for parameter in operation.get("parameters", [])
        if not parameter.get("description")
    ]
    assert len(schemas) > 20 and bare == []
