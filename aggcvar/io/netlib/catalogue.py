"""The names of the Netlib models, and the checksum of each."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from aggcvar.errors import InputError, did_you_mean


@cache
def checksums() -> Mapping[str, str]:
    """The SHA-256 of each model's unpacked MPS file, by name."""
    lines = Path(__file__).with_name("SHA256SUMS").read_text(encoding="ascii").splitlines()
    return {file.removesuffix(".mps"): digest for digest, file in map(str.split, lines)}


def canonical_name(name: str) -> str | None:
    """The catalogue's spelling of a model's name or file name, or `None` if it has no such model.

    >>> canonical_name("AFIRO.mps.gz"), canonical_name("vtp.base"), canonical_name("plan.mps")
    ('afiro', 'vtpbase', None)
    """
    return {_bare(known): known for known in checksums()}.get(_bare(name))


def require_name(name: str) -> str:
    """As `canonical_name`, but an unknown name is an `InputError` that suggests a close one."""
    if (known := canonical_name(name)) is None:
        raise InputError(
            f"{name!r} is not among the {len(checksums())} Netlib models in the catalogue."
            + did_you_mean(_bare(name), checksums())
        )
    return known


def _bare(name: str) -> str:
    # Mirrors and papers punctuate differently: vtp.base, vtp-base, vtp_base and vtpbase.
    return re.sub(r"[._-]", "", name.casefold().removesuffix(".gz").removesuffix(".mps"))
