"""Walks a function's syntax tree and writes its instructions. Each helper is written in place."""

import ast
import builtins
import inspect
import operator
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType, ModuleType
from typing import Any

from llvmlite import ir

from attitude.engine.compiler.lowering.direct.normal import tables, ziggurat
from attitude.engine.compiler.lowering.direct.operations import (
    Operand,
    apply,
    compare,
    constant,
    kind_of,
    traced,
    truth,
    widened,
)
from attitude.engine.compiler.lowering.direct.source import (
    Untranslatable,
    definition_of,
    settled_names,
)
from attitude.engine.compiler.lowering.locations import (
    BOOLEAN,
    INTEGER,
    Location,
    field_of,
    item_of,
    machine_type,
)
from attitude.engine.records import Record, is_kind, item_kind, standard_normal
from attitude.engine.values import Value

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class FunctionBody:
    """The one function of machine code that a kernel and its helpers become."""

    def __init__(self, function: Any) -> None:
        self._entry, start = function.append_basic_block(), function.append_basic_block()
        self._slots, self.builder = ir.IRBuilder(self._entry), ir.IRBuilder(start)
        self._slots.position_before(self._slots.branch(start))
        self.out_of_range: Any = None  # the block to go to, if indices are checked
        self._reached: set[Any] = set()

    def slot(self, kind: Any) -> Any:
        """Return room for a variable, which LLVM moves to a register."""
        room = self._slots.alloca(form := machine_type(kind))
        self._slots.store(form(None), room)
        return room

    def blocks(self, count: int) -> list[Any]:
        return [self.builder.append_basic_block() for _ in range(count)]

    @property
    def is_live(self) -> bool:
        return not self.builder.block.is_terminated

    def jump(self, block: Any) -> None:
        if self.is_live:
            self._reached.add(block)
            self.builder.branch(block)

    def fork(self, condition: Any, yes: Any, no: Any) -> None:
        self._reached |= {yes, no}
        self.builder.cbranch(condition, yes, no)

    def enter(self, block: Any) -> None:
        """Go on in a block, to which the present one leads unless it has ended."""
        self.jump(block)
        self.builder.position_at_end(block)
        if block not in self._reached:
            self.builder.unreachable()


class _Variable:
    """It keeps the kind of the first quantity that it is given, or the kinds of a tuple's."""

    def __init__(self, body: FunctionBody) -> None:
        self.body, self.kind = body, None
        self.room: Any = None

    def store(self, value: Any) -> None:
        if self.room is None and isinstance(value, tuple):
            self.room = tuple(_Variable(self.body) for _ in value)
        elif self.room is None:
            self.kind, self.room = kind_of(value), self.body.slot(value.kind)
        if isinstance(self.room, tuple):
            for part, one in _paired(self.room, value):
                part.store(one)
        else:
            self.body.builder.store(widened(self.body.builder, value, self.kind), self.room)

    def load(self) -> Any:
        if isinstance(self.room, tuple):
            return tuple(part.load() for part in self.room)
        return self.room and Operand(self.kind, self.body.builder.load(self.room))


class _Settled:
    """A variable that is set only once needs no room, which saves a third of the instructions."""

    value: Any = None

    def store(self, value: Any) -> None:
        self.value = value

    def load(self) -> Any:
        return self.value


def _paired(places: Any, value: Any) -> Iterable[tuple[Any, Any]]:
    if not isinstance(value, tuple) or len(value) != len(places):
        raise Untranslatable(f"a tuple of {len(places)} is needed")
    return zip(places, value, strict=True)


def write_call(body: FunctionBody, function: Any, *values: Any, **named: Any) -> Any:
    """Write a function's statements for these arguments, and return its result."""
    code = function.__code__
    if named or len(values) != code.co_argcount:
        bound = inspect.signature(function).bind(*values, **named)
        bound.apply_defaults()
        arguments = {name: constant(body.builder, one) for name, one in bound.arguments.items()}
    else:
        arguments = dict(zip(code.co_varnames, values, strict=False))
    return _Frame(body, function).write(arguments)


class _Frame(ast.NodeVisitor):
    """One call of a function. Visiting an expression returns a `Operand`, or a tuple of them."""

    def __init__(self, body: FunctionBody, function: FunctionType) -> None:
        self.body, self.builder, self.function = body, body.builder, function
        self.definition = definition_of(function.__code__)
        settled = settled_names(self.definition)
        self.variables: dict[str, _Variable | _Settled] = {
            name: _Settled() if name in settled else _Variable(body)
            for name in function.__code__.co_varnames
        }
        self.result, (self.end,) = _Variable(body), body.blocks(1)
        self.returns_none = False
        self.loops: list[tuple[Any, Any]] = []  # where `continue` and `break` go

    def write(self, arguments: dict[str, Any]) -> Any:
        definition = self.definition
        for name, value in arguments.items():
            self.variables[name].store(value)
        self._suite(definition.body)
        if self.result.room is not None and (self.body.is_live or self.returns_none):
            raise Untranslatable(f"{definition.name} does not always return a result")
        self.body.enter(self.end)
        if not self.body.is_live:
            raise Untranslatable(f"{definition.name} never returns")
        return self.result.load()

    def generic_visit(self, node: ast.AST) -> Any:
        raise Untranslatable(f"{self.function.__name__} has `{ast.unparse(node)}`")

    # Statements

    def _suite(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self.body.is_live:
                self.visit(statement)

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self._assign(target, value)

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name) and target.id in self.variables:
            if target.id != "_":  # which takes any kind, and is never read
                self.variables[target.id].store(value)
        elif isinstance(target, ast.Tuple):
            for part, one in _paired(target.elts, value):
                self._assign(part, one)
        else:
            place = self._location(target)
            place.store(widened(self.builder, value, place.kind))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            self._assign(node.target, self._operate(node, self.visit(node.target), node.value))
            return
        place = self._location(node.target)
        value = self._operate(node, Operand(place.kind, place.load()), node.value)
        place.store(widened(self.builder, value, place.kind))

    def visit_Return(self, node: ast.Return) -> None:
        if (value := node.value and self.visit(node.value)) is None:
            self.returns_none = True
        else:
            self.result.store(value)
        self.body.jump(self.end)

    def visit_If(self, node: ast.If) -> None:
        self._either(node.test, lambda: self._suite(node.body), lambda: self._suite(node.orelse))

    def _either(self, test: ast.expr, then: Callable[[], None], orelse: Callable[[], None]) -> None:
        yes, no, end = self.body.blocks(3)
        self.body.fork(self._condition(test), yes, no)
        for block, write in (yes, then), (no, orelse):
            self.body.enter(block)
            write()
            self.body.jump(end)
        self.body.enter(end)

    def visit_While(self, node: ast.While) -> None:
        head, inside, end = self.body.blocks(3)
        self.body.enter(head)
        self.body.fork(self._condition(node.test), inside, end)
        self.body.enter(inside)
        self._lap(node, head, end)
        self.body.enter(end)

    def visit_For(self, node: ast.For) -> None:
        body, builder, over, (end,) = self.body, self.builder, node.iter, self.body.blocks(1)
        span, bounds = None, []
        if isinstance(over, ast.Call) and self.visit(over.func) is range:
            bounds = [widened(builder, self.visit(one), int) for one in over.args]
        elif isinstance(span := self.visit(over), tuple):
            for item, following in zip(span, body.blocks(len(span)), strict=True):
                if body.is_live:
                    self._assign(node.target, item)
                self._lap(node, following, end)
                body.enter(following)
            body.enter(end)
            return
        else:
            bounds = [apply(builder, len, span).code]
        start, stop, step = [*[INTEGER(0)] * (len(bounds) == 1), *bounds, INTEGER(1)][:3]
        if not isinstance(step, ir.Constant) or not step.constant:
            raise Untranslatable("the step of a range must be a constant")
        (head, inside), counter = body.blocks(2), body.slot(int)
        builder.store(start, counter)
        body.enter(head)
        index = builder.load(counter)
        body.fork(builder.icmp_signed("<" if step.constant > 0 else ">", index, stop), inside, end)
        body.enter(inside)
        builder.store(builder.add(index, step, flags=["nsw"]), counter)
        place = span and item_of(builder, item_kind(span.kind), span.code, index)
        self._assign(
            node.target, Operand(place.kind, place.load()) if place else Operand(int, index)
        )
        self._lap(node, head, end)
        body.enter(end)

    def _lap(self, loop: ast.For | ast.While, following: Any, end: Any) -> None:
        if loop.orelse:
            self.generic_visit(loop)
        self.loops.append((following, end))
        self._suite(loop.body)
        self.loops.pop()
        self.body.jump(following)

    def visit_Continue(self, node: ast.Continue) -> None:
        self.body.jump(self.loops[-1][0])

    def visit_Break(self, node: ast.Break) -> None:
        self.body.jump(self.loops[-1][1])

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> Any:
        return constant(self.builder, node.value)

    def visit_Tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.visit, node.elts))

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.variables:
            return self.variables[node.id].load() or self.generic_visit(node)
        outer = self.function.__globals__.get(node.id, vars(builtins).get(node.id))
        return constant(self.builder, outer)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if isinstance(owner := self.visit(node.value), ModuleType):
            return constant(self.builder, getattr(owner, node.attr, None))
        if is_kind(kind_of(owner), Value) and node.attr in owner.kind.__slots__:
            return traced(self.builder, operator.attrgetter(node.attr), owner)
        place = self._location(node, owner)
        return Operand(place.kind, place.load())

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        if isinstance(owner := self.visit(node.value), tuple):
            index = widened(self.builder, self.visit(node.slice), int)
            is_fixed = isinstance(index, ir.Constant)
            return owner[index.constant] if is_fixed else self.generic_visit(node)
        place = self._location(node, owner)
        return Operand(place.kind, place.load())

    def _location(self, node: ast.expr, owner: Any = None) -> Location:
        if not isinstance(node, ast.Attribute | ast.Subscript):
            return self.generic_visit(node)
        builder, kind = self.builder, kind_of(owner := owner or self.visit(node.value))
        if isinstance(node, ast.Attribute) and is_kind(kind, Record) and node.attr in kind.layout:
            return field_of(builder, kind, owner.code, node.attr)
        if isinstance(node, ast.Attribute):
            return self.generic_visit(node)
        length, index = apply(builder, len, owner), widened(builder, self.visit(node.slice), int)
        if self.body.out_of_range is not None:
            (inside,) = self.body.blocks(1)
            is_inside = builder.icmp_unsigned("<", index, length.code)
            self.body.fork(is_inside, inside, self.body.out_of_range)
            self.body.enter(inside)
        return item_of(builder, item_kind(kind), owner.code, index)

    def visit_Call(self, node: ast.Call) -> Any:
        function, values = self.visit(node.func), [self.visit(one) for one in node.args]
        named = {str(one.arg): self.visit(one.value) for one in node.keywords}
        if function is standard_normal:
            return write_call(self.body, ziggurat, *values, *constant(self.builder, tables()))
        if isinstance(function, FunctionType) and not vars(function):  # no formula or primitive
            return write_call(self.body, function, *values, **named)
        if named or not callable(function):
            self.generic_visit(node)
        return apply(self.builder, function, *values)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return self._operate(node, self.visit(node.left), node.right)

    def _operate(self, node: ast.BinOp | ast.AugAssign, left: Any, right: ast.expr) -> Any:
        function = _OPERATORS.get(type(node.op)) or self.generic_visit(node)
        return apply(self.builder, function, left, self.visit(right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return Operand(bool, self.builder.not_(self._condition(node.operand)))
        function = _OPERATORS.get(type(node.op)) or self.generic_visit(node)
        if isinstance(node.operand, ast.Constant):
            return constant(self.builder, function(node.operand.value))
        return apply(self.builder, function, self.visit(node.operand))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        result = _Variable(self.body)
        self._either(
            node.test,
            lambda: result.store(self.visit(node.body)),
            lambda: result.store(self.visit(node.orelse)),
        )
        return result.load()

    def visit_Compare(self, node: ast.Compare) -> Operand:
        if [type(sign) for sign in node.ops] == [ast.In]:
            sought, options = self.visit(node.left), self.visit(node.comparators[0])
            if isinstance(options, tuple):
                matches = (compare(self.builder, "==", sought, one) for one in options)
                return Operand(bool, self._short_circuit(matches, len(options), True))

        def links() -> Iterator[Any]:
            left = self.visit(node.left)
            for sign, following in zip(node.ops, node.comparators, strict=True):
                relation = _RELATIONS.get(type(sign)) or self.generic_visit(node)
                yield compare(self.builder, relation, left, right := self.visit(following))
                left = right

        return Operand(bool, self._short_circuit(links(), len(node.ops), False))

    def visit_BoolOp(self, node: ast.BoolOp) -> Operand:
        """Python gives one of the operands, which is the same only if they are all booleans."""
        parts = (widened(self.builder, self.visit(one), bool) for one in node.values)
        is_or = isinstance(node.op, ast.Or)
        return Operand(bool, self._short_circuit(parts, len(node.values), is_or))

    def _condition(self, node: ast.expr) -> Any:
        if not isinstance(node, ast.BoolOp):
            return truth(self.builder, self.visit(node))
        parts = map(self._condition, node.values)
        return self._short_circuit(parts, len(node.values), isinstance(node.op, ast.Or))

    def _short_circuit(self, parts: Iterator[Any], count: int, decisive: bool) -> Any:
        """Write each condition where those before it have not come out as `decisive`."""
        if count == 1:
            return next(parts)
        (*following, end), ways = self.body.blocks(count), []
        for block in following:
            self.body.fork(next(parts), *((end, block) if decisive else (block, end)))
            ways.append((BOOLEAN(decisive), self.builder.block))
            self.body.enter(block)
        ways.append((next(parts), self.builder.block))
        self.body.enter(end)
        outcome = self.builder.phi(BOOLEAN)
        for way in ways:
            outcome.add_incoming(*way)
        return outcome
