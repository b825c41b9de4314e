"""Flags made from the fields of a class of options, so that an option is declared only there."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from typing import Annotated, Any, get_type_hints

import typer
from rich.markup import escape

Command = Callable[..., None]

Model = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="An MPS or LP file, or - for standard input.", show_default=False
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the whole result as JSON, not a summary.")
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", metavar="FILE", help="Write the whole result to a .json or .csv file too."
    ),
]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each iteration on stderr.")]
Points = Annotated[
    int | None,
    typer.Option(
        "--frontier", metavar="K", help="Trace K points, from the best CVaR to the best mean."
    ),
]


def option_flags(options: type, *names: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options, or for all, in place of ``**options``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        hints = get_type_hints(options)
        chosen = [field for field in fields(options) if not names or field.name in names]
        added = [_flag(field, hints[field.name]) for field in chosen]
        # Typer reads both the signature and the annotations.
        vars(command)["__signature__"] = signature.replace(parameters=own + added)
        command.__annotations__ = {each.name: each.annotation for each in own + added}
        return command

    return decorate


def flag_name(keyword: str) -> str:
    """Return the flag that stands for a keyword of the library."""
    return "--" + keyword.replace("_", "-")


def _flag(field: Field[Any], hint: Any) -> inspect.Parameter:
    """An option that may be of any type arrives as text, for its command to read."""
    flag = typer.Option(
        flag_name(field.name),
        metavar=field.metadata.get("form"),
        help=escape(field.metadata["help"]),
        show_default=field.default is not None and field.default is not False,
    )
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=field.default,
        annotation=Annotated[str | None if hint is Any else hint, flag],
    )
