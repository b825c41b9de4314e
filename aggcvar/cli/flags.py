"""Decorators that give a command its arguments and flags, and readers of what those hold."""

import re
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from typing import Any, get_args, get_type_hints

import click

import aggcvar
from aggcvar.cli.help import Argument, Flag
from aggcvar.errors import InputError
from aggcvar.levels import Levels
from aggcvar.sampling import Spelling, as_path, choose_sample

Function = Callable[..., None]
Decorator = Callable[[Function], Function]


def _whole(text: str) -> int:
    """A script that computes a seed or a count may well print it as ``5.0``."""
    try:
        return int(re.sub(r"(?<=\d)\.0+\s*$", "", str(text)))
    except ValueError:
        raise click.BadParameter(f"{text[:60]!r} is not a whole number.") from None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text[:60]!r} is not a number.") from None


_READERS: dict[Any, Any] = {int: _whole, float: _number}
_FORMS = {int: "N", float: "NUMBER"}


def argument(name: str, form: str, meaning: str, **settings: Any) -> Decorator:
    """An argument that ``--help`` shows as `form`, and that the command gets as `name`."""
    return click.argument(name, cls=Argument, metavar=form, meaning=meaning, **settings)


def flag(names: str, form: str, meaning: str, kind: Any = str, **settings: Any) -> Decorator:
    """A flag that takes a value, which ``--help`` shows as `form`.

    A name without dashes, as in ``"--scenarios count"``, is the one that the command gets it by.
    """
    reader = _READERS.get(kind, str)
    return click.option(
        *names.split(), cls=Flag, metavar=form, help=meaning, type=reader, **settings
    )


def repeated_flag(names: str, form: str, meaning: str, **settings: Any) -> Decorator:
    """The command gets a list of the texts, or `None` if there are none."""
    settings |= {"multiple": True, "callback": lambda context, flag, texts: list(texts) or None}
    return flag(names, form, meaning, **settings)


def switch(names: str, meaning: str, **settings: Any) -> Decorator:
    """A flag that takes no value."""
    return click.option(*names.split(), cls=Flag, is_flag=True, help=meaning, **settings)


def together(*decorators: Decorator) -> Decorator:
    """One decorator for these, which are listed in this order."""

    def decorate(command: Function) -> Function:
        for each in reversed(decorators):
            command = each(command)
        return command

    return decorate


model_argument = argument("model", "MODEL", "An MPS, LP or SMPS file, or - for standard input.")
model_flags = together(
    repeated_flag(
        "--first-stage",
        "NAME,...",
        "The variables to decide now, as in 'build_*'; the rest adapt to each scenario. "
        "May be repeated.",
    ),
    switch("--maximize", "Maximise the objective as it is written, whatever the file says."),
    switch("--minimize", "Minimise it, whatever the file says."),
)
json_flag = switch("--json", "Print the whole result as JSON, not a summary.")
output_flag = flag("--output", "FILE", "Write the whole result to a .json or .csv file too.")
verbose_flag = switch("--verbose -v", "Log each iteration on stderr.")
solving_flags = together(
    flag("--frontier points", "K", "Trace K points, from the best CVaR to the best mean.", int),
    json_flag,
    output_flag,
    flag("--report report_file", "FILE.html", "Write a self-contained page with plots too."),
    verbose_flag,
    flag("--server", "URL", "Solve on this 'aggcvar serve'. Any token is read from AGGCVAR_TOKEN."),
)
"""Those that ``solve`` and ``portfolio`` share."""


def sense(maximize: bool, minimize: bool) -> bool | None:
    """Return the `maximize` of `read_model` for these flags."""
    if maximize and minimize:
        raise InputError("Give --maximize or --minimize, not both.")
    return maximize if maximize or minimize else None


def read_program(model: str, maximize: bool | None, first_stage: list[str] | None) -> Any:
    """The model with these flags applied or, if there are none, its path."""
    if maximize is None and not first_stage:
        return model
    program = aggcvar.read_model(model, maximize=maximize)
    return aggcvar.TwoStageProgram(program, first_stage) if first_stage else program


def option_flags(options: type, *names: str) -> Decorator:
    """A flag for each of these fields of a class of options, or for all."""
    hints = get_type_hints(options)
    chosen = [field for field in fields(options) if not names or field.name in names]
    return together(*(_flag_for(field, hints[field.name]) for field in chosen))


def flag_name(keyword: str) -> str:
    """Return the flag that stands for a keyword of the library."""
    return "--" + keyword.replace("_", "-")


def _flag_for(field: Field[Any], hint: Any) -> Decorator:
    """An option that may be of any type arrives as text, for its command to read."""
    name, about = flag_name(field.name), field.metadata
    if hint is bool:
        return switch(name, about["help"], group=about.get("group"))
    kind, *_ = get_args(hint) or [hint]
    words = name, about.get("form") or _FORMS.get(kind, "TEXT"), about["help"]
    if hint == Levels:
        return repeated_flag(*words, group=about.get("group"))
    return flag(*words, kind, group=about.get("group"), default=field.default, show_default=True)


def read_levels(name: str, texts: Sequence[str] | None) -> list[float] | dict[str, float]:
    """The numbers of a repeated flag, or their weights if they are written as ``0.99:0.5``."""
    numbers, weights = list[float](), dict[str, float]()
    for text in texts or ():
        number, colon, weight = text.partition(":")
        try:
            numbers.append(float(number))
            weights |= {number: float(weight)} if colon else {}
        except ValueError:
            example = "0.99:0.5" if name == "level" else "0.01:0.5"
            raise InputError(
                f"--{name} must be a number, or one with its weight as in {example}, "
                f"not {text[:60]!r}."
            ) from None
    if weights and len(weights) < len(numbers):
        raise InputError(f"Give each --{name} once, and all of them a weight or none.")
    return weights or numbers


def settle_levels(options: dict[str, Any]) -> None:
    """Read `level` and `tail` in place. As with any flag, the last plain number counts."""
    for name in ("level", "tail"):
        given = read_levels(name, options[name])
        options[name] = given if isinstance(given, dict) else given[-1] if given else None


def read_sample(count: str | None, file: str | None, distribution: str | None) -> tuple[Any, Any]:
    """Return the library's `scenarios` and `distribution` for these flags."""
    words = Spelling("--scenarios N", "--scenario-file", "--distribution")
    return choose_sample(count, as_path(file), distribution, words)
