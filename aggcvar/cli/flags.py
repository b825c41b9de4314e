"""Flags made from the fields of `Options`, so that an option is declared only there."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from typing import Annotated, Any, get_type_hints

import typer
from rich.markup import escape

from aggcvar.options import Options

Command = Callable[..., None]

Model = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="An MPS or LP file, or - for standard input.", show_default=False
    ),
]


def option_flags(*names: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options, or for all, in place of ``**options``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [_flag(field) for field in fields(Options) if not names or field.name in names]
        # Typer reads both the signature and the annotations.
        vars(command)["__signature__"] = signature.replace(parameters=own + added)
        command.__annotations__ = {each.name: each.annotation for each in own + added}
        return command

    return decorate


def _flag(field: Field[Any]) -> inspect.Parameter:
    flag = typer.Option(
        "--" + field.name.replace("_", "-"),
        help=escape(field.metadata["help"]),
        show_default=field.default is not None and field.default is not False,
    )
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=field.default,
        annotation=Annotated[get_type_hints(Options)[field.name], flag],
    )
