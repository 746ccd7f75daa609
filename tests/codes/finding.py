"""The places in the source that make an error or a warning, with their codes and messages."""

import ast
import re
from dataclasses import dataclass, field

from tests.codes.values import Program, ancestors, last_name
from tests.harness import ROOT

WARNING, DOUBT = "warning", "doubt"
_ERROR = "LifetailError"
_WARNERS = {"Notice": WARNING, "warn": WARNING, "Doubt": DOUBT, "doubt": DOUBT}
_CODE = re.compile(r"(?=.*(?:^|[}_])[a-z])(?:[a-z0-9_]|\{[^{}]*\})+")
_PLUMBING = {"self", "cls", "np", "len", "str", "int", "float", "list", "sorted", "map", "repr", "min", "max"}


@dataclass(frozen=True, order=True)
class Use:
    code: str
    kind: str
    """An HTTP status, WARNING or DOUBT."""
    message: str


@dataclass
class Found:
    uses: set[Use] = field(default_factory=set)
    unread: set[str] = field(default_factory=set)
    """The places whose code could not be worked out."""


def sources():
    return {str(path.relative_to(ROOT)): path.read_text() for path in sorted(ROOT.glob("service/**/*.py"))}


def find(texts):
    program, found = Program(texts), Found()
    kinds = _kinds(program.classes)
    for call in (call for calls in list(program.calls.values()) for call in calls):
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        given = [
            *call.args[:2],
            *(keywords[name] for name in ("code", "detail", "message") if name in keywords),
        ]
        if len(given) < 2:
            continue
        for maker, chosen in _makers(program, call, kinds):
            for code, further in _codes(program, given[0], chosen):
                if code is None or not _CODE.fullmatch(code):
                    if not _is_unused(program, call):
                        found.unread.add(f"{call.home.label}:{call.lineno}")
                    continue
                kind = _overridden_status(call, further) or kinds[maker]
                for message in _texts(program, given[1], further):
                    found.uses.add(Use(code, kind, _tidy(message)))
    return found


def _kinds(classes):
    """The kind of each class of error or warning, which a subclass inherits unless it sets a status."""
    kinds, pending = dict(_WARNERS), list(classes)
    while ready := [one for one in pending if one.name == _ERROR or {*map(last_name, one.bases)} & {*kinds}]:
        for one in ready:
            pending.remove(one)
            own = [
                str(line.value.value) for line in one.body if re.match(r"status\b.*= \d+$", ast.unparse(line))
            ]
            inherited = [kinds[name] for name in map(last_name, one.bases) if name in kinds]
            kinds.setdefault(one.name, [*own, *inherited][0])
    return kinds


def _makers(program, call, kinds):
    if last_name(call.func) == "__init__":
        owner = next(one.name for one in ancestors(call) if isinstance(one, ast.ClassDef))
        return [(owner, {})] if owner in kinds and owner != _ERROR else []
    named = ((last_name(one), chosen) for one, chosen in program.values(call.func, {}, callers=False))
    return [(name, chosen) for name, chosen in named if name in kinds]


def _is_unused(program, call):
    """Whether it stands in a function that passes a code on, and that nothing calls by name."""
    function = next((one for one in ancestors(call) if isinstance(one, ast.FunctionDef)), None)
    passes = function and call.args and last_name(call.args[0]) in (one.arg for one in function.args.args)
    return passes and not program.calls.get(function.name)


def _overridden_status(call, chosen):
    """A problem document may be given another status: the one by which its code was looked up."""
    for outer in ancestors(call):
        if isinstance(outer, ast.Dict) and "status" in (getattr(key, "value", None) for key in outer.keys):
            return str(chosen.get("key", 400))
    return None


def _codes(program, node, chosen):
    """None for what is no text. A code that is taken from another error is listed where that is made."""
    for value, further in program.values(node, chosen, callers=True):
        if isinstance(value, ast.Constant):
            if isinstance(value.value, str):
                yield value.value, further
        elif parts := _parts(value):
            texts = [("", further)]
            for part in parts:
                texts = [
                    (text + (more if more is not None else _placeholder(part)), then)
                    for text, so_far in texts
                    for more, then in _codes(program, _inner(part), so_far)
                ]
            yield from texts
        elif not re.search(r"(\.code|\['code'\])$", ast.unparse(value)):
            yield None, further


def _inner(part):
    return part.value if isinstance(part, ast.FormattedValue) else part


def _parts(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return [node.left, node.right]
    return node.values if isinstance(node, ast.JoinedStr) else None


def _texts(program, node, chosen):
    """A message that is wholly a parameter is looked for in the callers."""
    callers = [*_known(program, node, chosen, 0)] == [None]
    return {text or _placeholder(node) for text in _known(program, node, chosen, 0, callers) if text != ""}


def _known(program, node, chosen, depth, callers=False):
    """Each text that it can be, and None where it is a value known only when the program runs."""
    for value, further in program.values(node, chosen, callers):
        if isinstance(value, ast.Constant) and isinstance(value.value, str):
            yield value.value
        elif isinstance(value, ast.JoinedStr | ast.BinOp) and _parts(value) and depth < 6:
            pieces = [_piece(program, part, further, depth + 1) for part in _parts(value)]
            if isinstance(value, ast.BinOp) and all(re.fullmatch(r"\{[^{}]*\}", one) for one in pieces):
                yield None
            else:
                yield "".join(pieces)
        else:
            yield None


def _piece(program, part, chosen, depth):
    node = _inner(part)
    if (last_name(node) or "").isupper():
        value, _ = next(program.values(node, chosen, callers=False))
        if isinstance(getattr(value, "value", None), int | float):
            spec = part.format_spec.values[0].value if getattr(part, "format_spec", None) else ""
            return format(value.value, spec)
    texts = list(dict.fromkeys(_known(program, node, chosen, depth)))
    if None in texts or len(texts) > 3:
        return _placeholder(node)
    if len(texts) == 1:
        return texts[0]
    said = " / ".join(text.strip() for text in texts if text)
    return " " * any(text.startswith(" ") for text in texts) + f"[{said}]"


def _placeholder(node):
    return f"{{{(_subject(node) or 'value').strip('_').lower()}}}"


def _subject(node):
    """The name that says best what an expression is about."""
    match node:
        case ast.Name(id=name):
            return None if name in _PLUMBING else name
        case ast.Attribute(attr="min" | "max" as end):
            return f"{_subject(node.value)}.{end}"
        case ast.Attribute(attr=name):
            return name
        case ast.Call(func=ast.Name(id="len")) | ast.Call(func=ast.Attribute(attr="sum")):
            return "count"
        case ast.Subscript(slice=ast.Constant(value=str(key))):
            return key
        case ast.Call():
            parts = [*node.args, getattr(node.func, "value", node.func)]
        case ast.GeneratorExp() | ast.ListComp():
            parts = [node.generators[0].iter]
        case _:
            parts = ast.iter_child_nodes(node)
    return next(filter(None, map(_subject, parts)), None)


def _tidy(message):
    """Without the place in a file, which every reader puts first."""
    message = re.sub(r"^\{\w+\}\{\w+\}: ", "", message)
    return " ".join(re.sub(r"(\{\w+\})\1", r"\1", message).split())
