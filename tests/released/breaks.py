"""Changes to an OpenAPI document that would break a client written against an earlier one."""

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaks(old, new):
    return list(_Comparison(old, new).operations())


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def operations(self):
        for path, methods in self.old["paths"].items():
            for method, before in methods.items():
                if (after := self.new["paths"].get(path, {}).get(method)) is None:
                    yield f"{method} {path} is gone"
                else:
                    yield from self.operation(f"{method} {path}", before, after)

    def operation(self, where, before, after):
        if before["operationId"] != after["operationId"]:
            yield f"{where} has another operationId"
        yield from self.schema(where, _as_object(before), _as_object(after), sent=True)
        yield from self.content(where, before.get("requestBody", {}), after.get("requestBody", {}), sent=True)
        for status, response in before["responses"].items():
            if status not in after["responses"]:
                yield f"{where} does not answer {status}"
            else:
                yield from self.content(f"{where} {status}", response, after["responses"][status], sent=False)

    def content(self, where, before, after, sent):
        for media, about in before.get("content", {}).items():
            if media not in after.get("content", {}):
                yield f"{where} lacks {media}"
            else:
                yield from self.schema(
                    where, about.get("schema", {}), after["content"][media].get("schema", {}), sent
                )

    def schema(self, where, before, after, sent):
        """Whatever could be sent must still be taken. Whatever is answered must have been expected."""
        olds, news = _options(before, self.old), _options(after, self.new)
        # A member that joins a tagged union is answered only to a caller who asked for it.
        tags = {_tag(one) for one in olds} | {None}
        for one in olds if sent else [one for one in news if _tag(one) in tags]:
            pairs = [(one, other) if sent else (other, one) for other in (news if sent else olds)]
            faults = [
                list(self.option(where, *pair, sent))
                for pair in pairs
                if pair[0].get("type") == pair[1].get("type")
            ]
            if sent or "discriminator" not in str(after):
                yield from min(faults, key=len, default=[f"{where} has another type"])

    def option(self, where, before, after, sent):
        fields, later = before.get("properties", {}), after.get("properties", {})
        for name, field in fields.items():
            if name in later:
                yield from self.schema(f"{where}.{name}", field, later[name], sent)
                if sent and stated(field.get("default")) != stated(later[name].get("default")):
                    yield f"{where}.{name} has another default"
            else:
                yield f"{where}.{name} is gone"
        required, now_required = set(before.get("required", ())), set(after.get("required", ()))
        for name in now_required - required if sent else required - now_required:
            yield f"{where}.{name} has become {'required' if sent else 'optional'}"
        for part in ("items", "additionalProperties"):
            if isinstance(before.get(part), dict):
                yield from self.schema(f"{where}[]", before[part], after.get(part) or {}, sent)
        if sent and _is_narrower(before, after):
            yield f"{where} takes fewer values"


def _tag(schema):
    return schema.get("properties", {}).get("method", {}).get("const")


def _is_narrower(before, after):
    def choices(schema):
        return schema.get("enum") or ([schema["const"]] if "const" in schema else None)

    return (
        any(name in after and not before.get(name, -1e300) >= after[name] for name in _LOWER_BOUNDS)
        or any(name in after and not before.get(name, 1e300) <= after[name] for name in _UPPER_BOUNDS)
        or after.get("pattern") not in (None, before.get("pattern"))
        or (choices(after) is not None and not set(choices(before) or [object()]) <= set(choices(after)))
    )


def _options(schema, document):
    if "$ref" in schema:
        return _options(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    members = schema.get("anyOf") or schema.get("oneOf")
    return [option for member in members for option in _options(member, document)] if members else [schema]


def _as_object(operation):
    parameters = operation.get("parameters", [])
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in parameters},
        "required": [parameter["name"] for parameter in parameters if parameter.get("required")],
    }


def stated(default):
    """A default without its null fields, to which a later version may add."""
    if isinstance(default, dict):
        return {name: stated(value) for name, value in default.items() if value is not None}
    return list(map(stated, default)) if isinstance(default, list) else default
