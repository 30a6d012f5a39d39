"""Running a user's edit on a block, and saying where it went wrong."""

import inspect
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import isfinite
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.repn import generate_standard_repn

from ..errors import InputError, MaintopError
from ..problem.contents import read_bytes
from ..watch import OutOfTime

EditLike = Callable[[Any], object] | str | PathLike
_KEPT = ("p", "states", "outflow", "inflow")
_RESERVED = (
    "objective", "normalisation", "exclusion", "excluded", "share", "share_is_mass", "scaled_limits",
)  # fmt: skip
_PATCHING = threading.RLock()


class Edit:
    """A function of one block, which knows where it was written."""

    def __init__(self, function: Callable[[Any], object]) -> None:
        self._function = function
        inner: Any = function.func if isinstance(function, partial) else function
        inner = inspect.unwrap(inner)
        self._code = getattr(inner, "__code__", None) or getattr(inner.__call__, "__code__", None)

    def __call__(self, block: pyo.Block) -> object:
        return self._function(block)

    @classmethod
    def of(cls, edit: EditLike | None) -> "Edit | None":
        if edit is None or isinstance(edit, Edit):
            return edit
        if isinstance(edit, str | PathLike):
            return cls(_function_in(Path(edit)))
        if not callable(edit):
            raise InputError(f"edit: expected a function of a block, or a file, not {edit!r}")
        return cls(edit)

    def apply(self, block: pyo.Block) -> None:
        kept, flows = [block.component(name) for name in _KEPT], _flows(block)
        try:
            with _plain_truths_allowed():
                self(block)
        except (OutOfTime, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise _failure(
                error, self._code.co_filename if self._code else "", self.where()
            ) from None
        for name, component in zip(_KEPT, kept, strict=True):
            if block.component(name) is not component:
                raise self.fault(name, f"{name} cannot be replaced or deleted")
        now = _flows(block)
        block._balance_edited = len(now) != len(flows) or any(
            new is not old for new, old in zip(now, flows, strict=True)
        )
        self._check_components(block)
        self._check_algebra(block)

    def fault(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.where(name)}: {cause}")

    def where(self, name: str = "") -> str:
        """The file and line that define a component, or else those of the function."""
        if self._code is None:
            return "edit"
        first = self._code.co_firstlineno
        try:
            lines = list(enumerate(inspect.findsource(self._code)[0], 1)) if name else []
        except OSError:
            lines = []
        word = re.escape(re.split(r"\[", name)[0].rpartition(".")[2])
        defining = (
            rf"""def {word}\(|\.{word}\b(\[.*\])?(\s*[-+*/]?=[^=]|\.[a-z_]+)|["']{word}["']"""
        )
        lines = lines[first - 1 :] + lines[: first - 1]
        line = next((n for n, text in lines if re.search(defining, text.partition("#")[0])), first)
        return f"{self._code.co_filename}, line {line}"

    def _check_components(self, block: pyo.Block) -> None:
        if not block.active:
            raise self.fault("", "the block cannot be deactivated; add an infeasible constraint")
        for objective in block.component_objects(pyo.Objective, active=True):
            name = objective.local_name
            raise self.fault(name, f"{name} is an Objective; set block.reward, which is maximised")
        for name in _RESERVED:
            if hasattr(block, name):
                raise self.fault(name, f"the name {name} is reserved; choose another")
        for component in block.component_objects(active=True):
            if component.ctype not in _LINEAR_KINDS:
                name, kind = component.local_name, component.ctype.__name__
                raise self.fault(name, f"{name} is a {kind}, which has no place in an LP")
        if not isinstance(block.component("reward"), pyo.Expression) or block.reward.is_indexed():
            raise self.fault("reward", "reward must stay one Expression; use block.reward = ...")
        # A fixed variable would drop out of the matrix, and out of the warm start with it.
        for p in block.p.values():
            if p.fixed and p.value is not None:
                p.unfix()
                p.bounds = p.value, p.value

    def _check_algebra(self, block: pyo.Block) -> None:
        variables = set()
        for variable in block.component_data_objects(pyo.Var):
            variables.add(id(variable))
            if variable.fixed and variable.value is None:
                raise self._about(variable, block, "is fixed but has no value")
            if not variable.fixed and not variable.is_continuous():
                raise self._about(variable, block, "is an integer variable; an edit must be an LP")
        for component in (block.reward, *block.component_data_objects(pyo.Constraint, active=True)):
            try:
                if component is block.reward:
                    body = block.reward.expr + 0
                else:
                    _, body, _ = component.to_bounded_expression(evaluate_bounds=True)
                form = generate_standard_repn(body, quadratic=False)
            except Exception as error:
                raise self._about(
                    component, block, f"is not linear algebra: {_gist(error)}"
                ) from None
            if not form.is_linear():
                raise self._about(component, block, "is not linear, and an edit must be")
            if not all(map(isfinite, (form.constant, *form.linear_coefs))):
                raise self._about(component, block, "has a coefficient that is not finite")
            if not variables.issuperset(map(id, form.linear_vars)):
                raise self._about(component, block, "uses a variable that is not on this block")

    def _about(self, component: Any, block: pyo.Block, cause: str) -> InputError:
        name = component.getname(fully_qualified=True, relative_to=block)
        return self.fault(name, f"{name} {cause}")


_LINEAR_KINDS = (
    pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Block,
    pyo.Suffix,
)  # fmt: skip


def balance_edited(block: pyo.Block) -> bool:
    """Whether an edit changed the flows, so that ``p`` need not be any policy's probabilities."""
    return getattr(block, "_balance_edited", False)


def _flows(block: pyo.Block) -> list[Any]:
    balance = block.component("balance")
    rows = [row for row in balance.values() if row.active] if balance is not None else []
    return [part.expr for part in (*rows, *block.outflow.values(), *block.inflow.values())]


@contextmanager
def _plain_truths_allowed() -> Iterator[None]:
    """Let a constraint be True or False, as one on ``headcount`` or ``cost`` alone is."""
    with _PATCHING:
        original = ConstraintData.set_value

        def set_value(constraint: ConstraintData, expr: Any) -> None:
            if isinstance(expr, bool | np.bool_):
                expr = pyo.Constraint.Feasible if expr else pyo.Constraint.Infeasible
            original(constraint, expr)

        ConstraintData.set_value = set_value
        try:
            yield
        finally:
            ConstraintData.set_value = original


def _function_in(path: Path) -> Callable[[Any], object]:
    source = read_bytes(path)
    module = ModuleType(f"maintop_edit_{id(source)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise _failure(error, str(path), str(path)) from None
    finally:
        del sys.modules[module.__name__]
    if not callable(function := getattr(module, "edit", None)):
        raise InputError(f"{path}: has no function named edit; write def edit(block): ...")
    return function


def _failure(error: BaseException, file: str, fallback: str) -> InputError:
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == file
    ]
    if isinstance(error, SyntaxError) and error.filename == file:
        return InputError(f"{file}, line {error.lineno}: {type(error).__name__}: {error.msg}")
    return InputError(f"{f'{file}, line {lines[-1]}' if lines else fallback}: {_gist(error)}")


def _gist(error: BaseException) -> str:
    if isinstance(error, MaintopError):
        return str(error)
    text = str(error.args[0] if isinstance(error, KeyError) and error.args else error)
    text = " ".join(text.partition("\n\n")[0].split())
    # Pyomo quotes whole expressions, which here run to thousands of terms.
    return (
        f"{type(error).__name__}: {text if len(text) < 300 else text[:150] + ' ... ' + text[-150:]}"
    )
