"""The examples in the README, the manual and the docstrings."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest
import typer

import uncertain_pm as upm
from uncertain_pm.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FUNCTIONS = [name for name in upm.__all__ if inspect.isfunction(getattr(upm, name))]


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_print_what_it_shows(page, command):
    """A block with a name is a file. The output shown after a command may leave lines out."""
    blocks, names = BLOCK.findall(page.read_text(encoding="utf-8")), {}
    for _, name, text in blocks:
        if name:
            Path(name).write_text(text, encoding="utf-8")
    for kind, name, text in blocks:
        if kind == "toml":
            assert upm.check(upm.load(name)).growth_rate > 0
        elif kind == "python":
            exec(text, names)
        elif kind == "console":
            for line, *shown in map(str.splitlines, text.split("$ uncertain-pm ")[1:]):
                printed = command(line)
                assert ("Warning" in printed.err) == ("Warning" in "".join(shown))
                for part in "\n".join(shown).split("..."):
                    assert words(part) in words(printed.out + printed.err)


@pytest.mark.parametrize(
    "page",
    [*PAGES, *sorted(ROOT.glob("results/**/*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], link


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_an_example_that_runs(name, tmp_path, monkeypatch, quiet):
    monkeypatch.chdir(tmp_path)
    function = getattr(upm, name)
    scope = dict(vars(importlib.import_module(function.__module__)))
    test = doctest.DocTestParser().get_doctest(function.__doc__, scope, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried and not failed


def test_every_option_that_a_message_or_a_page_names_exists():
    commands = typer.main.get_command(app).commands.values()
    real = {x for each in commands for p in each.params for x in (*p.opts, *p.secondary_opts)}
    texts = [path.read_text(encoding="utf-8") for path in ROOT.glob("uncertain_pm/**/*.py")]
    texts += [BLOCK.sub("", page.read_text(encoding="utf-8")) for page in PAGES]
    named = {x for text in texts for x in re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]", text)}
    assert named - real <= {"--help", "--version", "--python"}  # the last is uv's
