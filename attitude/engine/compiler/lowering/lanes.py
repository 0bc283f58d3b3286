"""Symbols, on which formulas run, and their translation into instructions on four lanes.

A quaternion fills a register's lanes as (w, x, y, z). A vector takes the last three, and its first
lane holds some number that nothing reads. Where all parts of a value come from the same arithmetic,
one instruction does it for all. LLVM splits the instructions for processors with fewer lanes.
"""

import functools
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from attitude.engine.values import Matrix, Value

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(32)
LANES = ir.VectorType(DOUBLE, 4)


class Term:
    """A "constant", a "scalar" or a "lane" of a register, or an instruction on symbols."""

    def __init__(self, kind: str, *operands: Any) -> None:
        self.kind, self.operands = kind, operands


def _arithmetic(instruction: str, swapped: bool = False) -> Any:
    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, Value):
            return NotImplemented
        operands = [self, symbol(other)]
        return Symbol(Term(instruction, *(operands[::-1] if swapped else operands)))

    return apply


class Symbol:
    """A number in the code being generated: a term and its sign."""

    def __init__(self, term: Term, negated: bool = False) -> None:
        self.term, self.negated = term, negated

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", swapped=True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swapped=True)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return other + -self

    def __neg__(self) -> "Symbol":
        return Symbol(self.term, not self.negated)

    def __pow__(self, power: float) -> "Symbol":
        if power != 0.5:
            raise TypeError("a formula's only power is ** 0.5; multiply out the others")
        return Symbol(Term("sqrt", self))

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch; make it a plain function")


def symbol(number: Any) -> Symbol:
    return number if isinstance(number, Symbol) else Symbol(Term("constant", float(number)))


def lanes_of(register: Any, count: int) -> list[Symbol]:
    """Return a register's last three lanes, or all four."""
    return [Symbol(Term("lane", register, lane)) for lane in range(4 - count, 4)]


def rows_of(builder: Any, matrix: Any) -> list[Any]:
    return [builder.extract_value(matrix, row) for row in range(3)]


def packed_rows(builder: Any, rows: Sequence[Any]) -> Any:
    matrix = ir.ArrayType(LANES, 3)(ir.Undefined)
    for at, row in enumerate(rows):
        matrix = builder.insert_value(matrix, row, at)
    return matrix


def symbols(builder: Any, kind: Any, code: Any) -> Any:
    """Return a float or a value of the code being generated, for a formula to run on."""
    if kind is float:
        return Symbol(Term("scalar", code))
    if kind is not Matrix:
        return kind.from_flat(lanes_of(code, kind.size))
    return Matrix.from_flat([part for row in rows_of(builder, code) for part in lanes_of(row, 3)])


def packed(builder: Any, value: Any) -> Any:
    """Write the instructions for what a formula has returned."""
    writer = Writer(builder)
    if not isinstance(value, Value):
        return writer.scalar(symbol(value))
    if not isinstance(value, Matrix):
        return writer.register([symbol(part) for part in value.flat()])
    rows = ([symbol(part) for part in row.flat()] for row in (value.x, value.y, value.z))
    return packed_rows(builder, [writer.register(row) for row in rows])


def _padded(parts: Sequence[Any]) -> list[Any]:
    return [parts[0], *parts][-4:]


def shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, _mask(*picks))


@functools.cache
def _mask(*picks: int) -> Any:
    return ir.VectorType(INDEX, len(picks))(list(picks))


def all_within(builder: Any, vector: Any, limit: Any) -> Any:
    words, bits = ir.VectorType(ir.IntType(64), 4), ir.IntType(4)
    unsigned = builder.and_(builder.bitcast(vector, words), words([2**63 - 1] * 4))
    outside = builder.fcmp_unordered(">", builder.bitcast(unsigned, LANES), limit)
    return builder.icmp_unsigned("<", builder.bitcast(outside, bits), bits(2))  # but the first lane


class Writer:
    """Writes the instructions for one formula. LLVM merges those that it writes twice."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder
        self._scalars: dict[Term, Any] = {}
        self._registers: dict[tuple[Term, ...], Any] = {}

    def scalar(self, number: Symbol) -> Any:
        if number.term not in self._scalars:
            self._scalars[number.term] = self._scalar(number.term)
        code = self._scalars[number.term]
        return self.builder.fneg(code) if number.negated else code

    def register(self, parts: Sequence[Symbol]) -> Any:
        """Return three or four numbers in one register."""
        if (code := self._together(parts)) is not None:
            return code
        if len(parts) == 4:
            return self.builder.insert_element(
                self.register(parts[1:]), self.scalar(parts[0]), INDEX(0)
            )
        code = LANES(ir.Undefined)
        for lane, part in enumerate(_padded(parts)):
            code = self.builder.insert_element(code, self.scalar(part), INDEX(lane))
        return code

    def _scalar(self, term: Term) -> Any:
        builder, operands = self.builder, term.operands
        if term.kind == "constant":
            return DOUBLE(operands[0])
        if term.kind == "scalar":
            return operands[0]
        if term.kind == "lane":
            return builder.extract_element(operands[0], INDEX(operands[1]))
        if term.kind == "sqrt":
            root = builder.module.declare_intrinsic("llvm.sqrt", [DOUBLE])
            return builder.call(root, [self.scalar(operands[0])])
        if (total := self._dot_product(term)) is not None:
            return total
        return getattr(builder, term.kind)(*map(self.scalar, operands))

    def _dot_product(self, term: Term) -> Any:
        """Return a sum of three or four products across the lanes, or None if it is not one."""
        products: list[Symbol] = []
        rest = Symbol(term)
        while rest.term.kind == "fadd" and not rest.negated and len(products) < 3:
            rest, last = rest.term.operands
            products.insert(0, last)
        products.insert(0, rest)
        if len(products) < 3 or any(one.term.kind != "fmul" for one in products):
            return None
        if (code := self._together(products)) is None:
            return None
        builder = self.builder
        low, high = (shuffle(builder, code, code, half) for half in ((0, 1), (2, 3)))
        pairs = builder.fadd(low, high)
        even = builder.extract_element(pairs if len(products) == 4 else high, INDEX(0))
        return builder.fadd(even, builder.extract_element(pairs, INDEX(1)))

    def _together(self, parts: Sequence[Symbol]) -> Any:
        """Return the register, or None if it would have to be filled lane by lane."""
        terms = tuple(part.term for part in parts)
        if terms not in self._registers:
            self._registers[terms] = self._unsigned(terms)
        code, signs = self._registers[terms], [-1.0 if part.negated else 1.0 for part in parts]
        if code is None or min(signs) > 0:
            return code
        if max(signs) < 0:
            return self.builder.fneg(code)
        return self.builder.fmul(code, LANES(_padded(signs)))

    def _unsigned(self, terms: tuple[Term, ...]) -> Any:
        builder, kind = self.builder, terms[0].kind
        if any(term.kind != kind for term in terms):
            return None
        if kind == "constant":
            return LANES(_padded([term.operands[0] for term in terms]))
        if kind == "lane":
            return self._picked([term.operands for term in terms])
        if len(set(terms)) == 1:
            one = builder.insert_element(
                LANES(ir.Undefined), self.scalar(Symbol(terms[0])), INDEX(0)
            )
            return shuffle(builder, one, one, [0] * 4)
        if kind in ("scalar", "sqrt"):
            return None
        codes = [self._together(each) for each in zip(*(t.operands for t in terms), strict=True)]
        return None if any(code is None for code in codes) else getattr(builder, kind)(*codes)

    def _picked(self, places: list[tuple[Any, ...]]) -> Any:
        """Return lanes of other registers in one."""
        code = places[0][0]
        if all(
            one is code and lane == at for at, (one, lane) in enumerate(places, 4 - len(places))
        ):
            return code
        if len(places) == 3:  # LLVM merges shuffles best if they leave the spare lane alone
            places = [places[0] if len({lane for _, lane in places}) == 1 else (code, 0), *places]
        code = shuffle(self.builder, code, code, [lane for _, lane in places])
        for source in {id(one): one for one, _ in places if one is not places[0][0]}.values():
            picks = [4 + lane if one is source else at for at, (one, lane) in enumerate(places)]
            code = shuffle(self.builder, code, source, picks)
        return code
