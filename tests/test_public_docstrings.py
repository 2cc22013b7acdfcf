"""Every public function explains each of its parameters and has an example, and every example runs."""

import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app

FUNCTIONS = [name for name in cogenopt.__all__ if inspect.isfunction(getattr(cogenopt, name))]


def examples_of(name):
    """Of a function, or of a class and its members."""
    return [test for test in doctest.DocTestFinder().find(getattr(cogenopt, name), globs={}) if test.examples]


def undocumented_parameters(function):
    """A parameter needs an entry of its own or a shared one: `gap: …`, `start, end: …` or `gap : float`."""
    entry = re.compile(r"^ *(?:- )?([\w`*, ]+?)(?: \(.*?\))? ?:(?=\s+\S)", re.MULTILINE)
    entries = entry.findall(inspect.getdoc(function))
    listed = {name for entry in entries for name in re.findall(r"\w+", entry)}
    return [name for name in inspect.signature(function).parameters if name not in listed]


@pytest.mark.parametrize("name", [name for name in cogenopt.__all__ if examples_of(name)])
def test_the_examples_run(name, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for number, test in enumerate(examples_of(name)):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        report = []
        assert not runner.run(test, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example_and_explains_each_parameter(name):
    assert examples_of(name)
    assert undocumented_parameters(getattr(cogenopt, name)) == []


def test_a_mere_mention_does_not_document_a_parameter():
    def function(site, start, end, gap):
        """Solve to the `gap`.

        Args:
            site: The site.
            start, end: The horizon.
        """

    assert undocumented_parameters(function) == ["gap"]


def test_the_command_and_the_package_take_the_version_from_one_place():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"cogenopt {cogenopt.__version__}\n"
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    assert "version" not in project["project"]
    assert project["tool"]["hatch"]["version"]["path"] == "src/cogenopt/__init__.py"


def test_the_command_and_the_errors_are_imported_without_pandas():
    program = "import sys, cogenopt.cli.app; from cogenopt import Problem; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
