"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1.

Compiled code follows IEEE 754, where 1/0 is infinite and log(0) is minus infinity, and the kernels rely on that.
Python raises instead. So a kernel's source is compiled again, on the same lines, with NumPy's arithmetic there.
"""

import ast
import functools
import inspect
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np


def _lenient(name: str) -> Callable[..., Any]:
    """A function of `math` that answers as NumPy's does where it would raise."""
    strict = getattr(math, name)

    def function(*numbers: Any) -> Any:
        try:
            return strict(*numbers)
        except (ValueError, OverflowError):
            return getattr(np, name)(*map(np.float64, numbers))

    return function


def _divisor(number: Any) -> Any:
    return np.float64(number) if type(number) in (int, float, bool) else number


def _base(number: Any) -> Any:
    return np.float64(number) if type(number) is float else number


_HELPERS = {
    "math": types.SimpleNamespace(
        **vars(math) | {name: _lenient(name) for name in vars(math) if isinstance(vars(np).get(name), np.ufunc)}
    ),
    "_divisor": _divisor,
    "_base": _base,
}


class _Ieee(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.right = _through("_divisor", node.right)
        elif isinstance(node.op, ast.Pow):
            node.left = _through("_base", node.left)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.value = _through("_divisor", node.value)
        return node


def _through(helper: str, value: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(helper, ast.Load()), [value], []), value)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function with IEEE arithmetic. A debugger steps through its own file."""
    lines, first = inspect.getsourcelines(function)
    held = {**_HELPERS, **inspect.getclosurevars(function).nonlocals}
    # Inside a function that takes the helpers, it sees them without any change to its module.
    tree = ast.parse(f"def outer({', '.join(held)}):\n" + "".join(f" {line}" for line in lines))
    ast.increment_lineno(tree, first - 2)
    outer = tree.body[0]
    assert isinstance(outer, ast.FunctionDef) and isinstance(outer.body[0], ast.FunctionDef)
    outer.body[0].decorator_list = []
    outer.body.append(ast.Return(ast.Name(function.__name__, ast.Load())))
    made: dict[str, Any] = {}
    code = compile(ast.fix_missing_locations(_Ieee().visit(tree)), function.__code__.co_filename, "exec")
    exec(code, function.__globals__, made)
    return functools.wraps(function)(made["outer"](**held))


def quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without NumPy's warnings of overflow and division by zero, which compiled code does not give either."""
    return np.errstate(all="ignore")(function)
