"""What an expression can stand for, found without running it.

Names are followed through assignments, loops over literal collections, imports and the arguments of callers.
Each answer comes with the choices that led to it, so that a code keeps its own message.
"""

import ast
from collections import defaultdict

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
SEQUENCES = (ast.Tuple, ast.List, ast.Set)
_DEEPEST = 25


def last_name(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def ancestors(node):
    while node := node.parent:
        yield node


def _names(target):
    return {
        node.id for node in ast.walk(target) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    }


def _parameters(function):
    return [*function.args.posonlyargs, *function.args.args, *function.args.kwonlyargs]


class Program:
    """`chosen` maps a name with the node that binds it, or a conditional, to the choice made there."""

    def __init__(self, texts):
        self.calls, self.classes = defaultdict(list), []
        self._assigned, self._constants = defaultdict(list), defaultdict(list)
        for label, text in texts.items():
            module = ast.parse(text)
            module.parent, module.label = None, label
            self._index(module, module, module)

    def _index(self, node, scope, module):
        node.home = module
        if isinstance(node, ast.Call):
            self.calls[last_name(node.func)].append(node)
        elif isinstance(node, ast.ClassDef):
            self.classes.append(node)
        elif isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign | ast.NamedExpr) and node.value:
            for target in getattr(node, "targets", None) or [node.target]:
                for name in _names(target):
                    self._assigned[scope, name].append((node, target))
                    if isinstance(scope, ast.Module | ast.ClassDef):
                        self._constants[name].append((node, target))
        for child in ast.iter_child_nodes(node):
            child.parent = node
            self._index(child, node if isinstance(node, (*FUNCTIONS, ast.ClassDef)) else scope, module)

    def values(self, node, chosen, callers, depth=0):
        """Pairs of an expression that cannot be followed further, and the choices made on the way."""
        steps = list(self._steps(node, chosen, callers, depth + 1)) if depth < _DEEPEST else []
        if not steps:
            yield node, chosen
        for step, further in steps:
            yield from self.values(step, further, callers, depth + 1)

    def _steps(self, node, chosen, callers, depth):
        match node:
            case ast.Name() if isinstance(node.ctx, ast.Load):
                yield from self._bindings(node, chosen, callers, depth)
            case ast.Attribute(attr=name) if name.isupper():
                yield from ((one.value, chosen) for one, _ in self._constants[name])
            case ast.IfExp():
                key = ast.dump(node.test)
                for side in [chosen[key]] if key in chosen else ["body", "orelse"]:
                    yield getattr(node, side), chosen | {key: side}
            case ast.BoolOp():
                for value in node.values[-1:] if isinstance(node.op, ast.And) else node.values:
                    yield value, chosen
            case ast.NamedExpr():
                yield node.value, chosen
            case ast.Subscript(value=table, slice=key):
                yield from self._looked_up(table, key, [], chosen, callers, depth)
            case ast.Call(func=ast.Attribute(value=table, attr="get"), args=[key, *default]):
                yield from self._looked_up(table, key, default, chosen, callers, depth)

    def _looked_up(self, table, key, default, chosen, callers, depth):
        keys = [one for one, _ in self.values(key, chosen, False, depth)]
        known = [one.value for one in keys] if all(isinstance(one, ast.Constant) for one in keys) else None
        for found, further in self.values(table, chosen, callers, depth):
            if isinstance(found, ast.Dict):
                entries = [
                    (value, further | {"key": getattr(name, "value", None)})
                    for name, value in zip(found.keys, found.values, strict=True)
                    if known is None or getattr(name, "value", None) in known
                ]
                yield from entries
                if known is None or len(entries) < len(known):
                    yield from ((value, further) for value in default)

    def _bindings(self, node, chosen, callers, depth):
        name, around = node.id, list(ancestors(node))

        def through(binder, choices):
            if (binder, name) in chosen:
                return [(chosen[binder, name], chosen)]
            return [(further[binder, name], further) for further in choices if (binder, name) in further]

        def assigned(statements):
            for statement, target in statements:
                choices = self._unpack(statement, target, statement.value, chosen, callers, depth)
                yield from through(statement, choices) or [(ast.Name(name, ast.Store()), chosen)]

        for outer in around:
            loops = outer.generators if isinstance(outer, COMPREHENSIONS) else [outer]
            for loop in loops:
                if isinstance(loop, ast.For | ast.comprehension) and name in _names(loop.target):
                    choices = (
                        choice
                        for item, further in self._items(loop.iter, chosen, callers, depth)
                        for choice in self._unpack(loop, loop.target, item, further, callers, depth)
                    )
                    return through(loop, choices)
            if isinstance(outer, (*FUNCTIONS, ast.Module)):
                if reaching := self._reaching(outer, node, around):
                    return list(assigned(reaching))
                if isinstance(outer, FUNCTIONS) and name in (one.arg for one in _parameters(outer)):
                    return through(outer, self._called(outer, chosen) if callers else [])
        return list(assigned(self._constants[name])) if name.isupper() else []

    def _reaching(self, scope, node, around):
        """The assignments before a use, back to the last one that is sure to have run."""
        found = []
        for statement, target in reversed(self._assigned[scope, node.id]):
            before = isinstance(scope, ast.Module) or statement.lineno <= node.lineno
            if before and statement not in around and not isinstance(statement, ast.AugAssign):
                found.insert(0, (statement, target))
                blocks = (getattr(statement.parent, part, None) for part in ("body", "orelse"))
                if any(isinstance(one, list) and statement in one and {*one} & {*around} for one in blocks):
                    break
        return found

    def _unpack(self, binder, target, value, chosen, callers, depth):
        if isinstance(target, ast.Name):
            yield chosen | {(binder, target.id): value}
        elif isinstance(target, SEQUENCES):
            for whole, further in self.values(value, chosen, callers, depth):
                if isinstance(whole, SEQUENCES) and len(whole.elts) == len(target.elts):
                    for part, item in zip(target.elts, whole.elts, strict=True):
                        further = next(self._unpack(binder, part, item, further, callers, depth), further)
                    yield further

    def _items(self, node, chosen, callers, depth):
        method = last_name(node.func) if isinstance(node, ast.Call) else None
        if method in ("sorted", "reversed", "list", "tuple", "set", "frozenset") and node.args:
            yield from self._items(node.args[0], chosen, callers, depth)
            return
        collection = node.func.value if method in ("items", "keys", "values") else node
        for found, further in self.values(collection, chosen, callers, depth):
            if isinstance(found, SEQUENCES):
                yield from ((item, further) for item in found.elts)
            elif isinstance(found, ast.Dict):
                for key, value in zip(found.keys, found.values, strict=True):
                    if key is not None:
                        yield {"items": ast.Tuple([key, value]), "values": value}.get(method, key), further

    def _called(self, function, chosen):
        name, signature = getattr(function, "name", "<lambda>"), function.args
        order = [one.arg for one in (*signature.posonlyargs, *signature.args)]
        defaults = dict(zip(reversed(order), reversed(signature.defaults), strict=False))
        defaults |= {
            one.arg: value
            for one, value in zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
            if value
        }
        order = [one for one in order if one not in ("self", "cls")]
        private = name.startswith("_") or isinstance(function.parent, FUNCTIONS)
        for call in self.calls.get(name, []):
            if call.home is function.home or not private:
                given = defaults | dict(zip(order, call.args, strict=False))
                given |= {keyword.arg: keyword.value for keyword in call.keywords}
                yield chosen | {(function, one): value for one, value in given.items()}
