"""A fingerprint of the code that a notebook uses, which no comment, docstring or unrelated edit changes.

From the names in its cells, it follows each name to its function, class or constant in the three packages, and so on
from there. Nothing is run, so a branch that the notebook never takes counts too.
"""

import ast
import hashlib
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PACKAGES = ("fteam_lite", "fteam_traffic", "fteam_lab")
DATA_SUFFIXES = (".toml", ".json", ".html")
ON_IMPORT = ""  # stands for the statements of a module that define no name


class Module:
    def __init__(self, name: str, tree: ast.Module, folder: Path | None) -> None:
        self.name, self.folder = name, folder
        self.imports = dict(_imports(tree))
        self.definitions: dict[str, list[ast.stmt]] = defaultdict(list)
        for statement in tree.body:
            for defined in _defined_by(statement):
                self.definitions[defined].append(statement)


def code_digest(cells: Iterable[str]) -> str:
    """Of what these cells use, without the cells themselves."""
    return _digest(sorted(used_by(cells).items()))


def cells_digest(cells: Iterable[str]) -> str:
    """The same for cells that were run twice, and another if one was edited, skipped or moved."""
    return _digest(list(dict.fromkeys(json.dumps(code) for cell in cells if (code := _essence(_parse(cell).body)))))


def used_by(cells: Iterable[str]) -> dict[str, str]:
    """A digest of each definition and data file, and the source of each import, by their full names."""
    tree = ast.Module([statement for cell in cells for statement in _parse(cell).body], [])
    notebook = Module("notebook", tree, None)
    waiting, seen, found = [(notebook, name) for name in _names(tree)], set(), {}
    while waiting:
        module, name = place = waiting.pop()
        if place in seen:
            continue
        seen.add(place)
        first, dot, rest = name.partition(".")
        if first in module.imports:
            waiting += _look_up(module.imports[first] + dot + rest)
            if module is not notebook:
                found[f"{module.name}.{first}"] = module.imports[first]
        elif first in module.definitions and module is not notebook:
            contents, names = _definition(module, first)
            found |= contents
            waiting += [(module, used) for used in names]
    return found


@cache
def _definition(module: Module, name: str) -> tuple[dict[str, str], set[str]]:
    """The digests of a definition and of the data that it names, and the names that it uses."""
    statements = module.definitions[name]
    contents = {key: _digest(data) for x in statements for key, data in _data_named_by(x, module)}
    contents[f"{module.name}.{name}"] = _digest(_essence(statements))
    return contents, {used for statement in statements for used in _names(statement)}


def _look_up(dotted: str) -> list[tuple[Module, str]]:
    """The module that a full name leads into, with the name there. A module that is used as a whole gives all."""
    name, *rest = dotted.split(".")
    if name not in PACKAGES or not (module := _module(name)):
        return []
    while rest and (inner := _module(f"{module.name}.{rest[0]}")):
        module, rest = inner, rest[1:]
    is_named = rest and (rest[0] in module.definitions or rest[0] in module.imports)
    names = [ON_IMPORT, ".".join(rest)] if is_named else list(module.definitions)
    return [(module, name) for name in names]


@cache
def _module(name: str) -> Module | None:
    """Names are matched by case, also where the file system does not."""
    place = ROOT.joinpath(*name.split("."))
    listed = {path.name for path in place.parent.glob("*")}
    for entry, path in ((place.name, place / "__init__.py"), (f"{place.name}.py", place.with_suffix(".py"))):
        if entry in listed and path.is_file():
            return Module(name, ast.parse(path.read_text("utf-8")), path.parent)
    return None


def _parse(cell: str) -> ast.Module:
    """A cell with IPython's own syntax is kept as text."""
    try:
        return ast.parse(cell)
    except SyntaxError:
        return ast.parse(f"print({cell.strip()!r})")


def _imports(tree: ast.Module) -> Iterator[tuple[str, str]]:
    """Each name that is imported, also inside a function, with the full name that it stands for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((alias.asname or alias.name, f"{node.module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                yield (alias.asname, alias.name) if alias.asname else (top, top)


def _defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.Import | ast.ImportFrom) or _is_docstring(statement):
        return []
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    stored = [x.id for x in ast.walk(statement) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]
    return stored if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign) and stored else [ON_IMPORT]


def _names(node: ast.AST) -> Iterator[str]:
    """Each with its attributes, such as `ft.simulate`."""
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    if isinstance(node, ast.Name):
        yield ".".join([node.id, *attributes])
    for child in ast.iter_child_nodes(node):
        yield from _names(child)


def _data_named_by(statement: ast.stmt, module: Module) -> Iterator[tuple[str, Any]]:
    """The files beside a module, or in a folder there, whose name stands in the statement."""
    texts = [x.value for x in ast.walk(statement) if isinstance(x, ast.Constant) and isinstance(x.value, str)]
    for text in (text for text in texts if re.fullmatch(r"[a-z_][a-z_.]{1,60}", text)) if module.folder else ():
        place = Path(module.folder or "", text)
        for path in (x for x in (place, *place.glob("*")) if x.suffix in DATA_SUFFIXES and x.is_file()):
            content = path.read_text("utf-8")
            yield path.relative_to(ROOT).as_posix(), tomllib.loads(content) if path.suffix == ".toml" else content


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


def _essence(node: Any) -> Any:
    """A syntax tree as lists, without docstrings. Unlike `ast.dump`, it is the same in every version of Python."""
    if isinstance(node, list):
        return [_essence(x) for x in node if not _is_docstring(x)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.JoinedStr):  # some versions add empty pieces to an f-string
        return [_essence(x) for x in node.values if not (isinstance(x, ast.Constant) and x.value == "")]
    fields = [[name, _essence(value)] for name, value in ast.iter_fields(node) if value not in (None, [])]
    return [type(node).__name__, *fields]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
