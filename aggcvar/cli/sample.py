"""The flags that say which scenarios to use."""

from aggcvar.errors import InputError
from aggcvar.options import is_auto, parse_count


def read_sample(
    count: str | None, file: str | None, distribution: str | None
) -> tuple[int | str, str | None]:
    """Return the library's `scenarios` and `distribution` for these flags."""
    if file is None:
        if count is None:
            raise InputError(
                "Say which scenarios to use: --scenarios 1e6 draws them by perturbing the "
                "model's costs, and --scenario-file FILE reads your own."
            )
        return _count(count), distribution
    if not file.lower().endswith(".toml"):
        if count is not None:
            raise InputError(
                f"Give --scenarios or --scenario-file, not both: every row of {file} is used. "
                "Only a .toml distribution takes a count."
            )
        return f"./{file}" if is_auto(file) else file, distribution
    if count is None:
        raise InputError(f"{file} is a distribution; add --scenarios N to draw N from it.")
    if distribution is not None:
        raise InputError(f"{file} is a distribution already; leave out --distribution.")
    return _count(count), file


def _count(text: str) -> int | str:
    return text if is_auto(text) else parse_count(text)
