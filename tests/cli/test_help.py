"""``--help``."""

import re

import pytest
from typer.main import get_command

from aggcvar.cli.app import application

COMMANDS = get_command(application()).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_short_groups_no_types_and_an_example(run, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "200")
    text = run(f"{name} --help").out
    assert not re.search(r"<(bool|str|int|float|path)", text)
    groups = dict(re.findall(r"(?s)╭─ (.*?) ─.*?\n(.*?)╰", text))
    assert max(len(re.findall(r"(?m)^│ --", flags)) for flags in groups.values()) <= 12
    if groups.keys() - {"Arguments", "Options"}:
        assert "Options" not in groups  # where a flag with no group would be

    example = text.strip().splitlines()[-1].split()
    assert example[:3] == ["Example:", "aggcvar", name]
    COMMANDS[name].make_context(name, example[3:])  # which refuses an unknown flag
