"""Vectors of 64-bit integers for Numba intrinsics, with Python's operators.

LLVM's own vectoriser takes one register of counters at a time, and each multiplication then
waits for the last. Spelling the vectors out keeps two registers in flight on AVX2, and does not
hang on the vectoriser's choices. LLVM splits them to suit any processor.
"""

from dataclasses import dataclass
from typing import Any, Self

from llvmlite import ir

WIDTH = 8

_INTEGER, _INDEX, _REAL = ir.IntType(64), ir.IntType(32), ir.DoubleType()


@dataclass(frozen=True)
class Lanes:
    """One LLVM vector, and the builder that operations on it are written to."""

    builder: Any
    value: Any

    @classmethod
    def repeat(cls, builder: Any, scalar: Any, count: int = WIDTH) -> Self:
        """Put an LLVM scalar in every lane."""
        empty = ir.Constant(ir.VectorType(scalar.type, count), None)
        seeded = cls(builder, builder.insert_element(empty, scalar, _INDEX(0)))
        return seeded._shuffle(seeded, [0] * count)

    @classmethod
    def count_from(cls, builder: Any, scalar: Any) -> Self:
        """Return ``scalar, scalar + 1, …``."""
        steps = ir.Constant(ir.VectorType(_INTEGER, WIDTH), list(range(WIDTH)))
        return cls.repeat(builder, scalar) + cls(builder, steps)

    @classmethod
    def load(cls, builder: Any, pointer: Any) -> Self:
        """Read consecutive integers."""
        kind = ir.VectorType(_INTEGER, WIDTH)
        return cls(builder, builder.load(builder.bitcast(pointer, kind.as_pointer()), align=8))

    def __add__(self, other: Self | int) -> Self:
        return self._apply(self.builder.add, other)

    def __mul__(self, other: Self | int) -> Self:
        return self._apply(self.builder.mul, other)

    def __and__(self, other: Self | int) -> Self:
        return self._apply(self.builder.and_, other)

    def __xor__(self, other: Self | int) -> Self:
        return self._apply(self.builder.xor, other)

    def __rshift__(self, other: int) -> Self:
        return self._apply(self.builder.lshr, other)

    def choose(self, if_zero: Self, otherwise: Self) -> Self:
        """Take each lane from one vector or the other."""
        is_zero = self.builder.icmp_unsigned("==", self.value, self._constant(0))
        return type(self)(
            self.builder, self.builder.select(is_zero, if_zero.value, otherwise.value)
        )

    def interleave(self, second: Self, third: Self, fourth: Self) -> Self:
        """Return lane 0 of all four, then lane 1 of all four, and so on."""
        both = list(range(2 * WIDTH))
        order = [i % 4 * WIDTH + i // 4 for i in range(4 * WIDTH)]
        return self._shuffle(second, both)._shuffle(third._shuffle(fourth, both), order)

    def store_midpoints(self, pointer: Any, offset: Any, scale: Any) -> None:
        """Write ``offset + scale·(w + 0.5)``, for the low 32 bits ``w`` of each lane."""
        builder, count = self.builder, self.value.type.count
        kind = ir.VectorType(_REAL, count)
        # AVX2 cannot convert 64-bit integers, but these bits are the double 2⁵² + w.
        shifted = builder.bitcast((self & 0xFFFFFFFF ^ 0x433 << 52).value, kind)
        exact = builder.fsub(shifted, ir.Constant(kind, [2.0**52 - 0.5] * count))
        scaled = builder.fmul(exact, self.repeat(builder, scale, count).value, flags=["contract"])
        moved = builder.fadd(scaled, self.repeat(builder, offset, count).value, flags=["contract"])
        builder.store(moved, builder.bitcast(pointer, kind.as_pointer()), align=8)

    def _apply(self, operation: Any, other: Self | int) -> Self:
        operand = self._constant(other) if isinstance(other, int) else other.value
        return type(self)(self.builder, operation(self.value, operand))

    def _constant(self, number: int) -> Any:
        return ir.Constant(self.value.type, [number] * self.value.type.count)

    def _shuffle(self, other: Self, order: list[int]) -> Self:
        mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
        return type(self)(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))


def add_scaled(builder: Any, target: Any, source: Any, weight: Any, count: int) -> None:
    """Add `weight` times `count` doubles at one pointer to those at another."""
    kind = ir.VectorType(_REAL, count).as_pointer()
    target, source = builder.bitcast(target, kind), builder.bitcast(source, kind)
    weights = Lanes.repeat(builder, weight, count).value
    product = builder.fmul(builder.load(source, align=8), weights, flags=["contract"])
    total = builder.fadd(builder.load(target, align=8), product, flags=["contract"])
    builder.store(total, target, align=8)
