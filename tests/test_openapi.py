import json
import re
from collections import defaultdict

from lifetail.api.pricing_document import pricing_document
from tests.harness import ROOT, command

DOCUMENT = json.loads((ROOT / "openapi" / "openapi.json").read_text())


def test_the_committed_document_is_current():
    assert json.loads(command("openapi").stdout) == DOCUMENT, "run `make generated`"
    assert json.loads((ROOT / "openapi" / "pricing.json").read_text()) == pricing_document(DOCUMENT)


def test_the_pricing_document_is_small_and_has_just_the_schemas_that_it_uses():
    small = pricing_document(DOCUMENT)
    assert sum(map(len, small["paths"].values())) <= 15
    named = re.findall(r"#/components/schemas/(\w+)", json.dumps(small))
    assert set(named) == set(small["components"]["schemas"]) and "Fit" not in named


def test_the_deprecated_routes_are_those_that_repeat_one_of_bases():
    for path, operations in DOCUMENT["paths"].items():
        twin = re.sub(r"^/v1/(projections|tables)/\{id\}/", "/v1/bases/{id}/", path)
        # Each collection cancels only its own jobs.
        repeats = twin != path and twin in DOCUMENT["paths"] and not path.endswith("/cancel")
        assert all(one.get("deprecated", False) == repeats for one in operations.values()), path


def test_no_summary_has_a_plural_after_a_or_one():
    summaries = [one["summary"] for path in DOCUMENT["paths"].values() for one in path.values()]
    assert [one for one in summaries if re.search(r"\b(a|one|this) (?!basis)[a-z]+s$", one)] == []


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


def test_the_main_path_comes_first_and_every_tag_has_a_sentence():
    about = {tag["name"]: tag["description"] for tag in DOCUMENT["tags"]}
    used = {tag for path in DOCUMENT["paths"].values() for one in path.values() for tag in one["tags"]}
    assert list(about)[:3] == ["datasets", "fits", "projections"] and list(about)[-1] == "operations"
    assert set(about) == used and all(text.endswith(".") for text in about.values())


def test_a_generated_client_gets_one_class_for_each_idea():
    schemas = DOCUMENT["components"]["schemas"]
    assert [name for name in schemas if not name.isalnum()] == []
    by_fields = defaultdict(list)
    for name, schema in schemas.items():
        by_fields[json.dumps(schema.get("properties", schema), sort_keys=True)].append(name)
    assert [names for names in by_fields.values() if len(names) > 1] == []


def test_a_search_for_a_routes_path_finds_it_in_the_source():
    """Every collection shares its item, lock and cancel routes, and every basis its views."""
    source = "".join(file.read_text() for file in (ROOT / "service").rglob("*.py"))
    for path in DOCUMENT["paths"]:
        own = re.sub(r"/\{id\}(/(lock|unlock|cancel))?$", "", path)
        shared = re.sub(r"^/v1/(projections|tables)/", "/v1/bases/", own)
        assert f'"{own}"' in source or f'"{shared}"' in source, path
