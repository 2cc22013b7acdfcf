"""The manual's examples run, its links lead somewhere, and it names the whole public API."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from downloads import write_downloads
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)


def run_examples(text):
    """The commands, then the Python code. Returns how many there were."""
    lines, programs = "".join(blocks(text, "sh")).splitlines(), blocks(text, "python")
    for line in lines:
        run = CliRunner().invoke(app, shlex.split(line)[1:])
        assert run.exit_code == 0, (line, run.output)
    for program in programs:
        exec(program, {})
    return len(lines) + len(programs)


@pytest.fixture
def tutorial_folder(tmp_path, monkeypatch):
    write_downloads(tmp_path)
    (tmp_path / "site.toml").write_text(blocks(text_of("tutorial.md"), "toml")[0], "utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_leads_from_two_files_to_reports(tutorial_folder):
    tutorial = text_of("tutorial.md")
    for excerpt, name, encoding in zip(
        blocks(tutorial, "text"), ("prices.csv", "meter.csv"), ("utf-8-sig", "cp1252"), strict=True
    ):
        assert (tutorial_folder / name).read_text(encoding).startswith(excerpt)
    run_examples(tutorial)
    assert {path.parent.name for path in tutorial_folder.glob("*/*.html")} == {
        "results",
        "comparison",
        "replay",
        "sizes",
    }


def test_the_python_page_runs(tutorial_folder, capsys):
    run_examples(text_of("python.md"))
    assert (tutorial_folder / "results" / "report.html").exists()
    assert "demand" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["backtest", "compare", "forecast", "paper", "replan", "results", "sweep"])
def test_the_examples_of_a_task_run(tutorial_folder, page):
    assert run_examples(text_of(f"{page}.md")) > 0


def test_every_public_name_exists_and_is_in_the_manual():
    for name in cogenopt.__all__:
        assert getattr(cogenopt, name).__doc__
        assert f"`{name}" in text_of("python.md")


def test_every_command_and_flag_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for name, command in typer.main.get_command(app).commands.items():
        assert f"cogenopt {name}" in manual
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert [flag for flag in flags if flag not in manual] == [], name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
