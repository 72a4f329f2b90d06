"""A law that is declared again reuses its kernels, a changed one never does, and old ones are freed."""

import functools
import gc
import sys
import types
import weakref

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsurv as js
from jaxsurv import functional as jf
from jaxsurv.numerics import _compile, _digest

TIMES = np.array([1.0, 2.0, 6.0])


def declared(factor, name=None):
    @js.model(rate=js.positive, name=name)
    def law(t, rate):
        return -jnp.sum(factor) * rate * t

    return law


def rate_of(model):
    return js.fit(model, TIMES).params["rate"]


def test_the_same_function_is_not_traced_again_even_in_a_derived_law():
    first, second = declared(3.0), declared(3.0, "renamed")
    assert rate_of(first) == pytest.approx(1 / 9)
    js.generators.lehmann(first).fix(a=2)(rate=1.0).sf(1.0)
    known = set(_compile._entries)
    assert rate_of(second) == pytest.approx(1 / 9)
    assert js.generators.lehmann(second).fix(a=2)(rate=1.0).sf(1.0) == pytest.approx(np.exp(-6))
    assert set(_compile._entries) <= known


def kernels_of_values():
    return {key for key in _compile._entries if key[0][0].__name__ == "_terms"}


def powered(factor):
    return js.generator(gives="log_survival", a=js.positive)(lambda log_sf, a: factor * a * log_sf)


@pytest.mark.parametrize(
    "derived, at",
    [
        (lambda factor: powered(factor)("exponential")(rate=0.5, a=2.0), 1.0),
        (lambda factor: js.models.mixture(declared(factor), "exponential")(rate=1, rate_2=1e3, p=0.25), 0.25),
    ],
    ids=["generator", "mixture"],
)
def test_a_generator_or_a_mixture_is_known_by_what_it_computes(derived, at):
    derived(3.0).sf(1.0)
    known = kernels_of_values()
    assert derived(3.0).sf(1.0) == pytest.approx(at * np.exp(-3))
    assert kernels_of_values() <= known
    assert derived(4.0).sf(1.0) == pytest.approx(at * np.exp(-4))


@pytest.mark.parametrize(
    "old, new", [(2.0, 2.0 + 1e-7), (np.ones(2000), np.r_[np.ones(1000), 2, np.ones(999)])]
)
def test_a_changed_constant_is_another_law(old, new):
    for factor in (old, new):
        assert rate_of(declared(factor)) == pytest.approx(1 / 3 / np.sum(factor), rel=1e-9)


def test_a_rule_for_a_derivative_is_part_of_the_law():
    def with_slope(slope):
        identity = jax.custom_jvp(lambda x: x)
        identity.defjvp(lambda x, dx: (x[0], slope * dx[0]))
        return js.model(rate=js.positive)(lambda t, rate: -identity(rate) * t)

    scores = [js.score(with_slope(slope), {"rate": 1.0}, TIMES)[0] for slope in (1.0, 2.0)]
    assert scores == pytest.approx([3 - 9, 2 * (3 - 9)])


def test_a_variable_that_changes_after_the_declaration_is_warned_of_and_spoils_no_other_law():
    factor = np.array(5.0)
    law = declared(factor)
    factor[...] = 7.0
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        assert rate_of(law) == pytest.approx(1 / 21)
    assert rate_of(declared(np.array(5.0))) == pytest.approx(1 / 15)


def reading(place):
    """A function that gives 1, and one that makes it give 2."""
    scope = {"c": 1.0, "table": {"c": [1.0]}, "array": np.ones(3), "long": np.ones(20_000), "jnp": jnp}
    scope |= {"settings": types.SimpleNamespace(c=1.0), "module": types.ModuleType("settings")}
    scope["module"].c = 1.0
    exec("def helper(): return c", scope)
    scope["bound"] = functools.partial(scope["helper"])
    change = "c" if "(" in place else place
    return eval(f"lambda: {place}", scope), lambda: exec(f"{change} = 2.0", scope)


PLACES = ["c", "table['c'][0]", "array[1]", "long[7]", "settings.c", "module.c", "helper()", "bound()"]


@pytest.mark.parametrize("place", [*PLACES, "sum(c for _ in [0])"])
def test_a_change_after_a_fit_is_never_answered_by_the_old_kernels(place):
    factor, change = reading(place)
    law = js.model(rate=js.positive)(lambda t, rate: -factor() * rate * t)
    assert rate_of(law) == pytest.approx(1 / 3)
    change()
    with pytest.warns(js.JaxsurvWarning, match="no longer computes") as caught:
        assert rate_of(law) == pytest.approx(1 / 6)
    assert {each.filename for each in caught} == {__file__}


def test_a_change_in_a_module_that_the_law_imports_is_noticed(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings_of_a_law", module := types.SimpleNamespace(c=1.0))

    @js.model(rate=js.positive)
    def law(t, rate):
        from settings_of_a_law import c

        return -c * rate * t

    assert rate_of(law) == pytest.approx(1 / 3)
    module.c = 2.0
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        assert rate_of(law) == pytest.approx(1 / 6)


def with_own_rule():
    same = jax.custom_jvp(lambda x: x)
    same.defjvp(lambda x, dx: (x[0], dx[0]))
    return same


FORMS = {
    "law": lambda c: js.model(rate=js.positive)(lambda t, rate: -c() * rate * t),
    "own derivative": lambda c: js.model(rate=js.positive)(lambda t, rate: -c() * with_own_rule()(rate) * t),
    "generator": lambda c: js.generator(gives="log_survival")(lambda log_sf: c() * log_sf)("exponential"),
    "mixture": lambda c: js.models.mixture(FORMS["law"](c), "exponential").fix(rate_2=1e3, p=0.5),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "log_sf",
    [
        lambda model: model(rate=1.0).logsf(3.0),
        lambda model: js.loglik(model, {"rate": 1.0}, js.Sample([3.0], event=[0])),
    ],
    ids=["distribution", "loglik"],
)
def test_every_form_of_law_notices_a_change(form, log_sf):
    factor, change = reading("c")
    model, share = FORMS[form](factor), np.log(0.5) * (form == "mixture")
    assert log_sf(model) == pytest.approx(share - 3)
    change()
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        assert log_sf(model) == pytest.approx(share - 6)


def test_an_earlier_fit_of_a_changed_law_warns_each_time_and_the_advice_works():
    late, bound = [], []
    for c in (1.0, 2.0):
        late.append(js.fit(js.model(rate=js.positive)(lambda t, rate: -c * rate * t), TIMES))  # noqa: B023
        bound.append(js.fit(js.model(rate=js.positive)(lambda t, rate, c=c: -c * rate * t), TIMES))
    with pytest.warns(js.JaxsurvWarning, match="c=c"):
        jf.logsf(late[0].model, late[0].params, 3.0)
    for _ in range(2):
        with pytest.warns(js.JaxsurvWarning, match="earlier fits"):
            late[0].distribution.sf(3.0)
    assert [fit.distribution.sf(3.0) for fit in bound] == pytest.approx([np.exp(-1)] * 2)


def test_a_law_that_reads_plain_values_is_not_traced_at_each_use():
    calls = []
    law = js.model(rate=js.positive)(lambda t, rate: -jnp.sum(TIMES) * rate * t)
    law(rate=1.0).sf(1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_digest.Computation, "retrace", calls.append)
        assert law(rate=2.0).sf(1.0) == pytest.approx(np.exp(-18))
    assert not calls


def test_a_law_that_another_release_stored_is_not_called_changed(monkeypatch):
    stored = cloudpickle.dumps(js.model(rate=js.positive)(lambda t, rate: -13 * rate * t))
    described = _digest._described
    monkeypatch.setattr(_digest, "_RELEASES", ("another", "pair"))
    monkeypatch.setattr(_digest, "_described", lambda value: ["traced in a new way", *described(value)])
    assert rate_of(cloudpickle.loads(stored)) == pytest.approx(1 / 39)


@pytest.mark.parametrize("setting", [jax.ensure_compile_time_eval, jax.disable_jit])
def test_a_setting_of_jax_is_no_change_in_the_law(setting):
    factor = reading("settings.c")[0]
    law = js.model(rate=js.positive)(lambda t, rate: -jnp.where(factor() > 0, 17, 0) * rate * t)
    with setting():
        js.models.get(law)
    assert rate_of(law) == pytest.approx(1 / 51)


def test_the_code_of_a_law_that_is_no_longer_used_is_freed(monkeypatch, cpu):
    monkeypatch.setenv("JAXSURV_TUNING", "cpu")
    monkeypatch.setattr(_compile, "_entries", type(_compile._entries)())
    monkeypatch.setattr(_compile, "MOST_KERNELS", 4)
    law = declared(11.0)
    law(rate=1.0).sf(1.0)
    alive = weakref.ref(law._law)
    del law
    counts = []
    for factor in range(12, 18):
        declared(float(factor))(rate=1.0).sf(1.0)
        gc.collect()
        counts.append(len(cpu.client.live_executables()))
    assert alive() is None
    assert counts[-1] <= counts[2]
