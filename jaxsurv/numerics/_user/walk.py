"""Rewrite a trace of (t, *parameters) by the rules of `cuts`, inside its calls, branches and loops too."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core
from jax.interpreters import partial_eval

from jaxsurv.numerics._traces import Equation, applied, groups_of_scan, interpret
from jaxsurv.numerics._user.cuts import BESIDE_A_CUT, CONTINUOUS, JUMPS, Cuts, Moving
from jaxsurv.numerics._user.survey import Survey, body_of, is_cut

MOST_TURNS = 10_000
"""Laws are tried at times up to 1e300, so a loop that counts up to the time would never end."""


_Inside = tuple[list[Moving], Array]
"""The results of a branch or of a turn, and whether a loop in it was cut short."""
_Loop = tuple[Array, list[Moving], Array, Array]


def exact_on_cuts(traced: core.ClosedJaxpr) -> core.ClosedJaxpr:
    """The trace for a time that has been rounded. That of a smooth function is left as it is.

    The result is NaN where a loop whose length follows the time has not ended after `MOST_TURNS`.
    """
    survey = Survey(traced.jaxpr)
    if not survey.has_cuts and not survey.open_loops:
        return traced

    def rewritten(t: Array, *theta: Array) -> Array:
        cuts = Cuts(jnp.log(t))
        walk = _Walk(cuts, survey.open_loops)
        time = Moving(t, lax.stop_gradient(t) * (1 - cuts.moment))
        (result,) = walk.through(traced, [time, *map(Moving, theta)])
        return jnp.where(walk.unfinished, jnp.nan, result.now) if survey.open_loops else result.now

    whole = jax.make_jaxpr(rewritten)(*traced.in_avals)
    # Most earlier values lead to no cut.
    jaxpr, _ = partial_eval.dce_jaxpr(whole.jaxpr, [True], instantiate=True)
    return core.ClosedJaxpr(jaxpr, whole.consts)


def _is_real(value: object) -> bool:
    return bool(jnp.issubdtype(jax.typeof(value).dtype, jnp.floating))


def _full(values: Sequence[Moving]) -> list[Moving]:
    """In the one form that every branch, and every turn of a loop, can give."""
    return [Moving(value.now, value.earlier if _is_real(value.now) else None) for value in values]


class _Walk:
    def __init__(self, cuts: Cuts, open_loops: set[int]) -> None:
        self._cuts, self._open_loops = cuts, open_loops
        self.unfinished: bool | Array = False

    def through(self, traced: core.ClosedJaxpr, arguments: Sequence[Moving]) -> list[Moving]:
        inputs = [*map(Moving, traced.consts), *arguments]
        return interpret(traced.jaxpr, inputs, lambda atom: Moving(atom.val), self._results)

    def _results(self, equation: Equation, operands: list[Moving]) -> list[Moving]:
        name, cuts = equation.primitive.name, self._cuts
        if (body := body_of(equation)) is not None:
            return self.through(body, operands)
        if control := {"cond": self._cond, "scan": self._scan, "while": self._while}.get(name):
            return control(equation, operands)
        given = [operand.now for operand in operands]
        if all(operand.before is None for operand in operands):
            return list(map(Moving, applied(equation, given)))
        if is_cut(equation):
            if name == "rem":
                return [cuts.remainder(*operands)]
            if name in JUMPS:
                given[0] = JUMPS[name](cuts, *operands, **equation.params)
                return list(map(Moving, applied(equation, given)))
            if name == "sort" and (keys := operands[0]).before is not None:
                pace = jnp.abs(keys.now - keys.before)
                given[0] = cuts.levelled_with_entry(keys, pace, equation.params["dimension"])
        rule = CONTINUOUS.get(name) or BESIDE_A_CUT.get(name)
        results = [rule(cuts, *operands, **equation.params)] if rule else applied(equation, given)
        earlier = applied(equation, [operand.earlier for operand in operands])
        pairs = zip(results, earlier, strict=True)
        return [Moving(now, then if _is_real(now) else None) for now, then in pairs]

    def _inside(self, traced: core.ClosedJaxpr, arguments: Sequence[Moving]) -> _Inside:
        walk = _Walk(self._cuts, self._open_loops)
        return _full(walk.through(traced, arguments)), jnp.asarray(walk.unfinished)

    def _cond(self, equation: Equation, operands: list[Moving]) -> list[Moving]:
        branches = [functools.partial(self._inside, one, operands[1:]) for one in equation.params["branches"]]
        if platforms := equation.params.get("branches_platforms"):
            pairs = zip(platforms, branches, strict=True)
            named = {name: one for names, one in pairs for name in names or [""]}
            results, unfinished = lax.platform_dependent(default=named.pop("", None), **named)
        else:
            results, unfinished = lax.switch(operands[0].now, branches)
        self.unfinished |= unfinished
        return list(results)

    def _scan(self, equation: Equation, operands: list[Moving]) -> list[Moving]:
        params, (fixed, carried) = equation.params, groups_of_scan(equation)

        def turn(state: _Inside, row: list[Moving]) -> tuple[_Inside, list[Moving]]:
            results, unfinished = self._inside(params["jaxpr"], [*operands[:fixed], *state[0], *row])
            return (results[:carried], state[1] | unfinished), results[carried:]

        first = _full(operands[fixed : fixed + carried]), jnp.asarray(self.unfinished)
        (last, self.unfinished), rows = lax.scan(
            turn, first, operands[fixed + carried :], params["length"], params["reverse"], params["unroll"]
        )
        return [*last, *rows]

    def _while(self, equation: Equation, operands: list[Moving]) -> list[Moving]:
        params, is_open = equation.params, id(equation) in self._open_loops
        first, last = params["cond_nconsts"], len(operands) - len(equation.outvars)

        def tested(state: list[Moving], unfinished: Array, turns: Array) -> _Loop:
            (going,), in_test = self._inside(params["cond_jaxpr"], [*operands[:first], *state])
            unfinished |= in_test | (going.now & (turns >= MOST_TURNS) & is_open)
            return going.now & ~unfinished, state, unfinished, turns

        def turn(loop: _Loop) -> _Loop:
            state, unfinished = self._inside(params["body_jaxpr"], [*operands[first:last], *loop[1]])
            return tested(state, unfinished, loop[3] + 1)

        begun = tested(_full(operands[last:]), jnp.asarray(self.unfinished), jnp.int32(0))
        _, results, self.unfinished, _ = lax.while_loop(lambda loop: loop[0], turn, begun)
        return list(results)
