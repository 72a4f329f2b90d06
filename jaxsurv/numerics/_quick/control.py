"""JAX's loops and branches in NumPy. Each rule takes an equation and the builder of the enclosing program."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxsurv.numerics._quick.arrays import spread
from jaxsurv.numerics._quick.elementwise import Function
from jaxsurv.numerics._quick.straight_line import Owner
from jaxsurv.numerics._traces import Equation, groups_of_scan


def some(condition: np.ndarray | None) -> bool:
    """Searching its bytes is much quicker than NumPy's `any`. A condition that was skipped is None."""
    return condition is not None and 1 in condition.tobytes()


def not_all(condition: np.ndarray | None) -> bool:
    return condition is not None and 0 in condition.tobytes()


def _kept(values: Sequence[np.ndarray], lanes: np.ndarray) -> list[np.ndarray]:
    return [value if value.shape[-1] == 1 else value.take(lanes, -1) for value in values]


def _while(equation: Equation, owner: Owner) -> Function:
    test, body = (owner.inner(equation.params[key]) for key in ("cond_jaxpr", "body_jaxpr"))
    first, last = equation.params["cond_nconsts"], len(equation.invars) - len(equation.outvars)

    def masked(*operands: np.ndarray) -> list[np.ndarray]:
        """A loop that `vmap` has widened. Its test has the leading axes of its state."""
        state = list(operands[last:])
        while (going := test(*operands[:first], *state)[0]).any():
            state = [
                np.where(going.reshape(*going.shape[:-1], *[1] * (new.ndim - going.ndim), -1), new, old)
                for new, old in zip(body(*operands[first:last], *state), state, strict=True)
            ]
        return state

    def loop(*operands: np.ndarray) -> list[np.ndarray]:
        """A lane that has finished is set aside, and costs nothing more."""
        values, results, lanes = list(operands), None, np.empty(0, int)
        while True:
            (going,) = test(*values[:first], *values[last:])
            if not_all(going):
                if results is not None:
                    for result, value in zip(results, values[last:], strict=True):
                        result[..., lanes] = value
                if not some(going):
                    return results or values[last:]
                if results is None:
                    states, lanes = zip(values[last:], body.shapes, strict=True), np.arange(going.size)
                    results = [spread(value, shape, going.size).copy() for value, shape in states]
                values, lanes = _kept(values, np.flatnonzero(going)), lanes[going]
            values[last:] = body(*values[first:])

    return masked if test.shapes[0] else loop


def _scan(equation: Equation, owner: Owner) -> Function:
    body, length = owner.inner(equation.params["jaxpr"], owner.depth), equation.params["length"]
    fixed, carried = groups_of_scan(equation)
    turns = range(length)[:: -1 if equation.params["reverse"] else 1]

    def loop(*operands: np.ndarray) -> list[np.ndarray]:
        state = list(operands[fixed : fixed + carried])
        rows: list[list[np.ndarray]] = [[]] * length
        for turn in turns:
            found = body(*operands[:fixed], *state, *[x[turn] for x in operands[fixed + carried :]])
            state, rows[turn] = found[:carried], found[carried:]
        return [*state, *(np.stack(np.broadcast_arrays(*column)) for column in zip(*rows, strict=True))]

    return loop


def _cond(equation: Equation, owner: Owner) -> Function:
    branches = [owner.inner(branch) for branch in equation.params["branches"]]

    def choose(index: np.ndarray, *operands: np.ndarray) -> list[np.ndarray]:
        first, *others = {min(max(entry, 0), len(branches) - 1) for entry in set(index.tolist())}
        results = branches[first](*operands)
        for other in others:
            taken = np.clip(index, 0, len(branches) - 1) == other
            pairs = zip(branches[other](*operands), results, strict=True)
            results = [np.where(taken, *pair) for pair in pairs]
        return results

    return choose


def _platform(equation: Equation, owner: Owner) -> Function:
    suits = [names is None or "cpu" in names for names in equation.params["platforms"]]
    return lambda: np.array([suits.index(True)], np.int32)


def _linear_solve(equation: Equation, owner: Owner) -> Function:
    """The implicit derivative of a root. Its `solve` takes constants of its own, and the right-hand side."""
    sizes, solve = equation.params["const_lengths"], owner.inner(equation.params["jaxprs"].solve, owner.depth)
    own, right = slice(sizes.matvec + sizes.vecmat, sum(sizes) - sizes.transpose_solve), sum(sizes)
    return lambda *operands: solve(*operands[own], *operands[right:])


RULES: dict[str, Callable[[Equation, Owner], Function]] = {
    "while": _while,
    "scan": _scan,
    "cond": _cond,
    "platform_index": _platform,
    "custom_linear_solve": _linear_solve,
}
