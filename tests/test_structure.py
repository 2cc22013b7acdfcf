"""What holds for the source as a whole: no import circle, a job for each package, and no stray flag."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import cogenopt

ROOT = Path(cogenopt.__file__).parent
PATHS = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(ROOT.rglob("*.py"))
}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}


def imported(tree, modules):
    """Also within functions and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would go unseen"
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in modules else node.module


def circle_in(trees):
    try:
        TopologicalSorter({name: set(imported(tree, trees)) for name, tree in trees.items()}).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_import_circle():
    assert circle_in(TREES) is None


@pytest.mark.parametrize(
    "back", ["def f():\n    from p import a", "if TYPE_CHECKING:\n    from p.a import A"]
)
def test_a_hidden_circle_would_be_found(back):
    assert set(circle_in({"p.a": ast.parse("import p.b"), "p.b": ast.parse(back)})) == {"p.a", "p.b"}


def test_each_package_and_module_says_its_job():
    assert {path.parent for path in PATHS.values() if not path.with_name("__init__.py").exists()} == set()
    jobs = {name: ast.get_docstring(tree) or "" for name, tree in TREES.items()}
    assert [name for name, job in jobs.items() if not job or job.startswith("Internal")] == []


def test_only_the_command_line_and_the_terminal_name_flags():
    """See cli/flags.py for how other messages name an argument."""
    commands = "".join(path.read_text("utf-8") for name, path in PATHS.items() if ".cli." in name)
    flags = {*re.findall(r'"--([a-z-]+)"', commands), *re.findall(r"(\w+): Annotated", commands)}
    flag = re.compile(rf"(?<![\w-])--({'|'.join(flags).replace('_', '-')})\b")
    assert flag.search("allow more by --max-age")
    stray = [
        f"{name}:{node.lineno}"
        for name, tree in TREES.items()
        if not {"cli", "terminal"} & set(name.split("."))
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and flag.search(node.value)
        # A whole command line is right for anyone.
        and "cogenopt " not in node.value
    ]
    assert stray == []
