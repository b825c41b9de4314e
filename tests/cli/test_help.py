"""``--help``, and a command line that cannot be parsed."""

import re

import pytest

from aggcvar.cli.app import application

COMMANDS = application().commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_short_groups_no_types_and_an_example(run, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "200")
    text = run(f"{name} --help").out
    assert not re.search(r"<(bool|str|int|float|path)|INTEGER|FLOAT|_WHOLE|_NUMBER", text)
    groups = dict(re.findall(r"(?m)^(\w[\w ]*):\n((?:  .*\n)+)", text))
    listed = [re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", flags) for flags in groups.values()]
    assert max(map(len, listed)) <= 12
    if groups.keys() - {"Arguments", "Options"}:
        assert "Options" not in groups  # where a flag with no group would be
    flags = [each.opts[0] for each in COMMANDS[name].params if each.opts[0].startswith("--")]
    assert sorted(flag for group in listed for flag in group) == sorted([*flags, "--help"])

    example = text.strip().splitlines()[-1].split()
    assert example[:3] == ["Example:", "aggcvar", name]
    COMMANDS[name].make_context(name, example[3:])  # which refuses an unknown flag


def test_the_bare_command_lists_the_commands_in_order(run):
    bare, asked = run(""), run("--help")
    assert (bare.code, asked.code, bare.out, bare.err) == (2, 0, asked.out, [])
    assert re.findall(r"(?m)^  ([a-z-]+)  ", bare.out.partition("Commands:")[2]) == [*COMMANDS]
    assert "..." not in bare.out.partition("Commands:")[2]


@pytest.mark.parametrize(
    ("line", "cause", "command"),
    [
        ("solve", "MODEL", "aggcvar solve"),
        ("solv a.mps", "solv", "aggcvar"),
        ("solve a.mps --scenario 3", "--scenarios", "aggcvar solve"),
        ("solve a.mps --seed", "--seed", "aggcvar solve"),
        ("solve a.mps --seed 5.5", "'--seed': '5.5' is not a whole number.", "aggcvar solve"),
        ("solve a.mps --gap 1,5", "'--gap': '1,5' is not a number.", "aggcvar solve"),
        ("solve a.mps \x1b[2Jb.mps", "[2Jb.mps", "aggcvar solve"),
        ("scenarios a.mps", "--scenarios", "aggcvar scenarios"),
        ("simulate a:b", "--bounds", "aggcvar simulate"),
    ],
)
def test_a_usage_error_is_one_plain_line(run, line, cause, command):
    done = run(line)
    [error] = done.err
    assert (done.code, done.out) == (2, "")
    assert error.startswith("Error: ")
    assert cause in error
    assert error.endswith(f" See '{command} --help'.")
    assert error.isprintable()


@pytest.mark.parametrize(
    ("text", "seed"),
    [("5", 5), ("+5", 5), ("5.00", 5), ("1_000", 1000), (f"{2**64 - 1}.0", 2**64 - 1)],
)
def test_a_whole_number_is_read_exactly_however_it_is_written(run, power, solver, text, seed):
    calls = solver()
    assert run(f"solve power.mps --scenarios 10 --seed {text}").code == 0
    assert calls[0]["seed"] == seed
