"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
from collections import defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "tracesim"
TREES = {path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in sorted(PACKAGE.rglob("*.py"))}


def nodes(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_folder_has_more_than_20_modules():
    folders = [path.parent for path in TREES]
    assert not {folder for folder in folders if folders.count(folder) > 20}


def test_no_two_classes_share_a_name():
    names = [node.name.lstrip("_") for _, node in nodes(ast.ClassDef)]
    assert not {name for name in names if names.count(name) > 1}


def is_own(node):
    return isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")


def test_no_layer_reads_the_private_attributes_of_another():
    homes = defaultdict(set)
    for path, node in nodes(ast.ClassDef):
        for each in node.body:
            targets = [*getattr(each, "targets", []), getattr(each, "target", each)]
            for target in targets:
                homes[getattr(target, "id", getattr(target, "name", ""))].add(path.parts[0])
    for path, node in nodes(ast.Attribute):
        if is_own(node) and isinstance(node.ctx, ast.Store):
            homes[node.attr].add(path.parts[0])
    crossing = [
        f"{path}:{node.lineno} {ast.unparse(node)}"
        for path, node in nodes(ast.Attribute)
        if node.attr.startswith("_") and not node.attr.startswith("__") and not is_own(node)
        if node.attr in homes and path.parts[0] not in homes[node.attr]
    ]
    crossing = [each for each in crossing if not each.startswith("_base/jit.py")]  # those are Numba's
    assert not crossing, "\n".join(crossing)
