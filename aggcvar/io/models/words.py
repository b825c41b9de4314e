"""Split a block of text into words, and look them up, with no step in Python for each word.

Merely making a string of each word and finding it in a dict takes as long as HiGHS's whole reader.
"""

import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, repeat
from math import nan
from typing import Self

import numpy as np

from aggcvar.arrays import Floats, Indices

NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf|infinity)", re.I | re.ASCII)
_IS_SPACE = bytes(code < 128 and chr(code).isspace() for code in range(256))
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing


@dataclass(frozen=True)
class Words:
    """Places in `data`, which is UTF-8 with eight bytes to spare at its end, and their lines."""

    data: bytes
    starts: Indices
    lengths: Indices
    lines: Indices

    @classmethod
    def split(cls, line: int, block: str) -> Self:
        """`block` starts on `line`, and its spaces are ASCII."""
        data = f" {block}        ".encode()
        is_space = np.frombuffer(data.translate(_IS_SPACE), bool)
        edges = np.flatnonzero(is_space[1:] != is_space[:-1]) + 1
        starts = edges[::2].copy()
        breaks = np.searchsorted(starts, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        lines = line + np.bincount(breaks, minlength=starts.size + 1)[:-1].cumsum()
        return cls(data, starts, edges[1::2] - starts, lines)

    @classmethod
    def of(cls, words: list[str], lines: Indices) -> Self:
        """These may be empty, or hold spaces."""
        data = "\n".join([*words, " " * 8]).encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        lengths = np.diff(ends, prepend=-1) - 1
        return cls(data, ends - lengths, lengths, lines)

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, chosen: Indices | slice | list[int]) -> "Words":
        return Words(self.data, self.starts[chosen], self.lengths[chosen], self.lines[chosen])

    def text(self, at: int) -> str:
        return self[[at]].texts()[0]

    def texts(self) -> list[str]:
        ends = np.cumsum(self.lengths + 1)
        shifts = np.repeat(self.starts + self.lengths + 1 - ends, self.lengths + 1)
        joined = np.frombuffer(self.data, np.uint8).take(np.arange(shifts.size) + shifts)
        joined[ends - 1] = ord("\n")
        return joined.tobytes().decode().split("\n")[:-1]

    def byte(self, offset: Indices | int = 0) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8).take(self.starts + offset)

    def keys(self) -> np.ndarray:
        """A word of up to eight bytes as one number, and 0 for a longer one."""
        return self._eight(self.starts, np.where(self.lengths <= 8, self.lengths, 0))

    def spelt(self, word: str) -> Indices:
        """Where this word of up to eight letters stands, in either case."""
        places = np.flatnonzero(self.lengths == len(word))
        folded = self[places].keys() | np.uint64(int.from_bytes(b" " * len(word), "little"))
        return places[folded == np.uint64(int.from_bytes(word.encode(), "little"))]

    def convert(self, to_values: Callable[[list[str]], Floats | list[float]]) -> Floats:
        """Files repeat their short words, such as 1, and most of those are converted once."""
        keys, own = self.keys(), np.arange(len(self))
        slots, table = (keys * _MIXER >> np.uint64(52)).view(np.int64), np.zeros(2**12, np.intp)
        table[slots] = own
        twins = np.where((keys != 0) & (keys[table[slots]] == keys), table[slots], own)
        distinct, values = np.flatnonzero(twins == own), np.empty(len(self))
        values[distinct] = to_values(self[distinct].texts())
        return values[twins]

    def octets(self) -> tuple[np.ndarray, Indices, Indices]:
        """Each word as numbers of eight bytes, ending in a zero byte; their words, and places."""
        counts = self.lengths // 8 + 1
        owners = np.repeat(np.arange(len(self)), counts)
        places = np.arange(owners.size) - (counts.cumsum() - counts)[owners]
        left = np.minimum(self.lengths[owners] - 8 * places, 8)
        return self._eight(self.starts[owners] + 8 * places, left), owners, places

    def changes(self) -> Indices:
        """Where a word differs from the one before. The first does."""
        octets, owners, _ = self.octets()
        before = octets.take(np.arange(octets.size) - (self.lengths // 8 + 1)[owners], mode="clip")
        differs = np.diff(self.lengths, prepend=-1) != 0
        differs[owners[octets != before]] = True
        return np.flatnonzero(differs)

    def _eight(self, starts: Indices, lengths: Indices) -> np.ndarray:
        at_every_byte = np.ndarray(len(self.data) - 7, "<u8", self.data, 0, (1,))
        return at_every_byte[starts] & _MASKS[lengths]


class Names(dict[str, int]):
    """Numbers names in the order in which they come.

    A table by hash guesses a word's number, and a copy of the names' bytes checks the guess.
    Only a miss goes to the dict, so a poor hash costs time, and cannot give a wrong answer.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        super().clear()
        self._guesses = np.zeros(2, np.int32)
        self._octets, self._starts = array("Q"), array("q")

    def find(self, words: Words, add: bool = False) -> Indices:
        """Return their numbers. One that is new is added, or else has −1."""
        octets, owners, places = words.octets()
        mixed = (octets + places.view(np.uint64)) * _MIXER
        sums = ((mixed ^ mixed >> np.uint64(29)) * _MIXER).cumsum()
        hashes = np.diff(sums[(words.lengths // 8 + 1).cumsum() - 1], prepend=np.uint64(0))
        found, known = self._guesses.take(self._slots(hashes)).astype(np.intp), len(self)
        is_missed = np.full(len(words), not known)
        if known:
            at = np.frombuffer(self._starts, np.int64).take(found, mode="clip")[owners] + places
            differs = np.frombuffer(self._octets, np.uint64).take(at, mode="clip") != octets
            is_missed[owners[differs | (found >= known)[owners]]] = True
        missed = np.flatnonzero(is_missed)
        # A name that is added gets the length at its own turn.
        look, defaults = (
            (self.setdefault, map(len, repeat(self))) if add else (self.get, repeat(-1))
        )
        found[missed] = list(map(look, words[missed].texts(), defaults))
        if len(self) > known:
            is_new = first_times(found, known)[owners]
            starts = len(self._octets) + np.flatnonzero(places[is_new] == 0)
            self._starts.frombytes(starts.astype(np.int64).tobytes())
            self._octets.frombytes(octets[is_new].tobytes())
        while self._guesses.size < 4 * len(self):
            self._guesses = self._guesses.repeat(2)
        self._guesses[self._slots(hashes[missed])] = np.maximum(found[missed], 0)
        return found

    def name(self, number: int) -> str:
        """This is slow, and meant for messages."""
        return next(islice(self, number, None))

    def truncate(self, size: int) -> None:
        while len(self) > size:
            self.popitem()
            del self._octets[self._starts.pop() :]

    def _slots(self, hashes: np.ndarray) -> Indices:
        return (hashes >> np.uint64(65 - self._guesses.size.bit_length())).view(np.int64)


def first_times(numbers: Indices, known: int) -> np.ndarray:
    """Which of these numbers are new, when `known` names had come before them."""
    highest = np.maximum.accumulate(np.append(known - 1, numbers))
    return highest[1:] > highest[:-1]


def numbers(words: list[str]) -> Floats:
    """Return their values, with NaN for a word that is no number."""
    joined = "".join(words)
    if joined.isascii() and "_" not in joined:  # float() takes more than these formats do
        with suppress(ValueError):
            return np.fromiter(map(float, words), float, len(words))
    return np.array([float(word) if NUMBER.fullmatch(word) else nan for word in words])


def first(wanted: np.ndarray) -> list[int]:
    """The first place that is wanted, or none, to loop over."""
    return [int(wanted.argmax())] if wanted.any() else []
