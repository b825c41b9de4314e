"""The examples in the README, the docs and the docstrings all run.

A page runs from top to bottom in one empty folder. Its `python` blocks share a namespace, the
``$ aggcvar`` lines of its `console` blocks must exit with 0, and a block with ``title="name"``
is saved under that name. Other blocks, such as `sh`, are not run.
"""

import doctest
import os
import pkgutil
import re
import shlex
import subprocess
import sys
import textwrap
from importlib import import_module
from pathlib import Path

import pytest

import aggcvar
from aggcvar.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(?P<kind>\w*)(?P<info>.*)\n(?P<body>(?:.*\n)*?)\1```$", re.MULTILINE)


def run_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        body = textwrap.dedent(block["body"])
        if title := re.search(r'title="(.+?)"', block["info"]):
            Path(title[1]).write_text(body, encoding="utf-8")
        if block["kind"] == "python":
            padding = "\n" * text.count("\n", 0, block.start("body"))  # for true line numbers
            exec(compile(padding + body, page, "exec"), namespace)
        elif block["kind"] == "console":
            for command in re.findall(r"^\$ (aggcvar\b.*)", body.replace("\\\n", ""), re.MULTILINE):
                assert exit_code(command) == 0, command


def exit_code(command):
    if not set(command) & set("|<>&;*$"):  # no shell is needed, which saves starting Python
        return main(shlex.split(command, comments=True)[1:])
    script = f'aggcvar() {{ {shlex.quote(sys.executable)} -m aggcvar "$@"; }}\n{command}'
    return subprocess.run(["bash", "-o", "pipefail", "-c", script], timeout=600).returncode


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, request):
    if re.search(r"^ *\$ aggcvar fetch", page.read_text(encoding="utf-8"), re.MULTILINE):
        monkeypatch.setenv("AGGCVAR_NETLIB", os.fspath(request.getfixturevalue("netlib_folder")))
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize(
    ("ending", "failure"),
    [
        ("```python\nraise LookupError(seen)\n```", "^a,b$"),
        ("```console\n$ aggcvar solve \\\n  absent.mps\n```", "absent.mps"),
        ("```console\n$ aggcvar solve absent.mps | cat\n```", "absent.mps"),
    ],
)
def test_a_broken_example_is_noticed(tmp_path, monkeypatch, ending, failure):
    monkeypatch.chdir(tmp_path)
    page = tmp_path / "page.md"
    page.write_text(
        '```csv title="t.csv"\na,b\n```\n```sh\nfalse\n```\n'
        f"```python\nimport pathlib\nseen = pathlib.Path('t.csv').read_text()\n```\n{ending}\n"
    )
    with pytest.raises((LookupError, AssertionError), match=failure):
        run_page(page)


def test_the_docstrings_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(aggcvar.__path__, "aggcvar.")]
    outcomes = {name: doctest.testmod(import_module(name)) for name in ["aggcvar", *names]}
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
    assert outcomes["aggcvar.risk"].attempted
