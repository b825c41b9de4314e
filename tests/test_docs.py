"""The examples in the README, the docs and the docstrings all run.

A page runs from top to bottom in one empty folder.

- Its `python` blocks share a namespace.
- The ``$ aggcvar`` lines of its `console` blocks must exit with 0, and print what stands below
  them, if anything does. There ``...`` is any text, and runs of spaces are alike. A figure may be
  off by 1% or 0.01, as another version of HiGHS ends at another point within the gap.
- A block with ``title="name"`` is saved under that name.
- A benchmark's command takes minutes, so it only has to get through its parser.
"""

import argparse
import doctest
import io
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import pytest

import aggcvar
from aggcvar.cli import main

ROOT = Path(__file__).resolve().parents[1]
ELSEWHERE = {"index.md", "reference.md", "service.md"}
"""Sphinx builds the first two, and the service's tests run the third against a server."""
PAGES = [
    page
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if page.name not in {*ELSEWHERE, "glossary.md"}
]
FIGURE = re.compile(r"(\d+(?:[,.]\d+|e-\d+)+)")
BENCHMARK = re.compile(r"(?:python -m (?=perf|netlib)|tox -e (?=peers --))([^`\n]+)")
BLOCK = re.compile(r"^( *)```(?P<kind>\w*)(?P<info>.*)\n(?P<body>(?:.*\n)*?)\1```$", re.MULTILINE)


def run_page(page):
    """Return how many examples ran."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    count = 0
    for block in BLOCK.finditer(text):
        body = textwrap.dedent(block["body"])
        if title := re.search(r'title="(.+?)"', block["info"]):
            Path(title[1]).write_text(body, encoding="utf-8")
        if block["kind"] == "python":
            padding = "\n" * text.count("\n", 0, block.start("body"))  # for true line numbers
            exec(compile(padding + body, page, "exec"), namespace)
            count += 1
        elif block["kind"] == "console":
            for step in re.split(r"^\$ ", body.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                run_command(*step.split("\n", 1))
                count += 1
    for command in BENCHMARK.findall(text.replace("\\\n", "")):
        parse_benchmark(*shlex.split(command.replace("peers --", "perf.portfolio"), comments=True))
        count += 1
    return count


def run_command(command, shown):
    if not set(command) & set("|<>&;*$"):  # no shell is needed, which saves starting Python
        program, *arguments = shlex.split(command, comments=True)
        assert program == "aggcvar", command
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as stream:
            code = main(arguments)
        stream.seek(0)
        printed = stream.read()
    else:
        script = f'aggcvar() {{ {shlex.quote(sys.executable)} -m aggcvar "$@"; }}\n{command}'
        shell = ["bash", "-o", "pipefail", "-c", script]
        done = subprocess.run(shell, timeout=600, stdout=subprocess.PIPE, encoding="utf-8")
        code, printed = done.returncode, done.stdout
    assert code == 0, command
    if shown.strip():
        assert matches(shown, printed), f"{command} printed\n{printed}"


def matches(shown, printed):
    pieces = FIGURE.split(" ".join(shown.split()))
    words = [".*".join(map(re.escape, re.split(r" ?\.\.\. ?", each))) for each in pieces[::2]]
    found = re.fullmatch(r"(\d[\d,.e+-]*)".join(words), " ".join(printed.split()))
    return found and numbers(found.groups()) == pytest.approx(numbers(pieces[1::2]), 0.01, 0.01)


def numbers(figures):
    return [float(figure.replace(",", "")) for figure in figures]


class Parsed(Exception):
    pass


def parse_benchmark(module, *arguments):
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser, *_):
        parse(parser, arguments)
        raise Parsed

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
        patch.delitem(sys.modules, module, raising=False)  # or runpy warns
        with pytest.raises(Parsed):
            runpy.run_module(module, run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, request):
    if re.search(r"^ *\$ aggcvar fetch", page.read_text(encoding="utf-8"), re.MULTILINE):
        monkeypatch.setenv("AGGCVAR_NETLIB", os.fspath(request.getfixturevalue("netlib_folder")))
    monkeypatch.chdir(tmp_path)
    assert run_page(page) > 0


@pytest.mark.parametrize(
    ("ending", "failure"),
    [
        ("```python\nraise LookupError(seen)\n```", "^a,b$"),
        ("```console\n$ aggcvar solve \\\n  absent.mps\n```", "absent.mps"),
        ("```console\n$ aggcvar solve absent.mps | cat\n```", "absent.mps"),
        ("```console\n$ aggcvar example\nWrote ... a city ...\n```", "a town"),
        ("`python -m perf.shapes --tables nothing`", "2"),
    ],
)
def test_a_broken_example_is_noticed(tmp_path, monkeypatch, ending, failure):
    monkeypatch.chdir(tmp_path)
    page = tmp_path / "page.md"
    page.write_text(
        '```csv title="t.csv"\na,b\n```\n```sh\nfalse\n```\n'
        f"```python\nimport pathlib\nseen = pathlib.Path('t.csv').read_text()\n```\n{ending}\n"
    )
    with pytest.raises((LookupError, AssertionError, SystemExit), match=failure):
        run_page(page)


def test_a_figure_that_is_out_of_date_is_noticed():
    assert matches("...\nMean  1,000.5 over 10\n...", "optimal\nMean 1,001 over 10\nTime 2 s")
    assert not matches("Mean 1,000.5 over 10", "Mean 1,020.5 over 10")
    assert not matches("Mean 1,000.5 over 10", "Mean 1,000.5 over 11")


def test_the_docstrings_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(aggcvar.__path__, "aggcvar.")]
    outcomes = {name: doctest.testmod(import_module(name)) for name in ["aggcvar", *names]}
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
    assert outcomes["aggcvar.risk"].attempted
