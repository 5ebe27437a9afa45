"""From a method's name and its options to the settings that the C solver runs with."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import _core
from .._common.checks import choice
from .._common.options import COUNT
from .options import OPTIONS, To, checked
from .tables import METHODS, NAMED_METHODS, SEARCHES, Method

PAIR_BUDGET = 2**30  # bytes that the default `memory` may spend on its pairs
_CHEAP_PAIRS = 2**25  # bytes within which it goes beyond _USUAL_MEMORY
_USUAL_MEMORY = 8  # SciPy's 10 saves 2% of the evaluations, for a quarter more pairs to read
_CHEAP_MEMORY = 30  # while the pairs are cheap to keep
_CHEAP_ENTRIES = 10_000  # memory times n: below this, the pairs cost about what a call of f does
_MOST_DEFAULT_MEMORY = 100  # the table of their products grows as its square
_PAIRS_PER_VARIABLE, _SPARE_PAIRS = 2, 4  # twice as many save under 1% of the evaluations
_NARROW_FROM = 4096  # variables. Pairs that outgrow the cache are worth keeping in float32
_LEAST_AUTO_MEMORY = 3  # with room for fewer pairs, `auto` takes CG

_ITERATIONS_PER_VARIABLE = 200  # SciPy's default
_LEAST_DEFAULT_MAXITER = 20_000  # a small problem can be slow too
_SCIPY_C2 = 0.4  # of its CG

_TOLERANCES = frozenset(["gtol", "grtol", "ftol", "xtol", "xrtol"])

_TUNED_CG = METHODS["daikou"]._replace(
    line_search="parabolic", restart="6n", search_constants={"c2": 0.4}
)

SCIPY_ONLY = {
    *("nelder-mead", "powell", "tnc", "cobyla", "cobyqa", "slsqp", "dogleg"),
    *("trust-constr", "trust-ncg", "trust-exact", "trust-krylov"),
}


class Shape(NamedTuple):
    """What the settings depend on besides the options."""

    n: int  # real variables, over all ranks
    vector_bytes: int  # on one rank, on average
    supply: str  # of CHOICES["supply"], or "compiled values" if a C function can skip the gradient
    scheme: str = "auto"  # of the differences, if the supply is those


class Settings(NamedTuple):
    values: dict[str, Any]  # the fields of ncg_settings, with names in place of indices
    packed: bytes
    unused: tuple[str, ...]
    method: Method


def pack(values: dict[str, Any]) -> bytes:
    return _core.pack_settings(
        values
        | {
            "method": METHODS[values["method"]].row,
            "line_search": SEARCHES[values["line_search"]].row,
        }
    )


_METHOD_NAMES = dict.fromkeys(["auto", "cg", "bfgs", "l-bfgs-b", *NAMED_METHODS])


def method_key(method: Any) -> str:
    """The lower-case name of a method or an alias; "custom" for a beta rule in Python."""
    if method is None:
        return "auto"
    if isinstance(method, str):
        key = method.lower()
        if key in _METHOD_NAMES:
            return key
        if key in SCIPY_ONLY:
            raise ValueError(f"ncg has no method {method!r}: only `minimize` hands it to SciPy")
    elif callable(method):
        return "custom"
    return choice("method", method, _METHOD_NAMES, also="a function that returns beta, or ")


def _default_memory(shape: Shape) -> int:
    """More pairs save evaluations, until their cost in time and space catches up."""
    pair_bytes = max(2 * shape.vector_bytes, 1)
    wanted = max(_CHEAP_MEMORY, _CHEAP_ENTRIES // shape.n)
    cheap = max(_USUAL_MEMORY, _CHEAP_PAIRS // pair_bytes)
    useful = min(_MOST_DEFAULT_MEMORY, _PAIRS_PER_VARIABLE * shape.n + _SPARE_PAIRS)
    return min(wanted, cheap, useful, PAIR_BUDGET // pair_bytes)


def _choose_method(key: str, shape: Shape, options: dict[str, Any]) -> tuple[str, Method]:
    if key == "auto":
        key = (
            "lbfgs" if "memory" in options or _default_memory(shape) >= _LEAST_AUTO_MEMORY else "cg"
        )
    if key == "cg":
        return "daikou", _TUNED_CG
    name = "lbfgs" if key in ("bfgs", "l-bfgs-b") else key
    return name, METHODS[name]


def _first_step(rule: str | float) -> dict[str, Any]:
    if isinstance(rule, str):
        return {"first_step": rule}
    return {"first_step": "fixed", "fixed_step": rule}


def _restart(rule: str | tuple[int, int], method: Method, n: int) -> dict[str, Any]:
    if isinstance(rule, str):
        return {"restart": rule}
    period = COUNT("restart", rule[0] * n + rule[1])
    return {"restart": "period", "period": period + method.period_skips_restart}


def _table_defaults(to: To, values: dict[str, Any]) -> dict[str, Any]:
    """The defaults of the options that go ``to`` one place, and apply given these settings."""
    return {
        name: option.default
        for name, option in OPTIONS.items()
        if option.to is to
        and option.default is not None
        and (option.only_with is None or option.only_with in values.items())
    }


def _constants(defaults: dict[str, float], options: dict[str, Any]) -> dict[str, Any]:
    """The constants in use, checked against each other."""
    if "c2" in defaults and defaults["c2"] <= options.get("c1", 0):
        defaults["c2"] = max(defaults["c2"], _SCIPY_C2)  # which such a caller had in mind
    known = defaults | options
    wolfe = {name: known[name] for name in ("c1", "c2") if name in known}
    if not 0 < wolfe.get("c1", math.ulp(0)) < wolfe.get("c2", math.nextafter(1, 0)) < 1:
        raise ValueError(f"'c1' and 'c2' do not satisfy 0 < c1 < c2 < 1: they are {wolfe}")
    values = {name: known[name] for name in defaults}
    values["maxls"] = int(values["maxls"])
    if not values.get("mu1", 0) < values.get("mu2", 1):
        raise ValueError(f"'mu1' must be below 'mu2', not {values['mu1']} and {values['mu2']}")
    if 0 < values["max_step"] < values["min_step"]:
        raise ValueError("'min_step' must not exceed 'max_step'")
    return values


def _supply(shape: Shape, search: str) -> dict[str, Any]:
    supply, cost = shape.supply, shape.n if shape.supply == "differenced" else 0
    if supply == "compiled values":
        # Its gradient costs a call of its own, which pays only if most trials need none.
        supply, cost = ("separate", 1) if SEARCHES[search].values_only else ("joint", 0)
    return {"supply": supply, "difference_cost": cost, "scheme": shape.scheme}


def _stops_on_steps(key: str, options: dict[str, Any]) -> bool:
    """SciPy's Newton-CG has no `gtol`, so its callers ask for accuracy by `xtol` alone."""
    return key == "newton-cg" and _TOLERANCES & options.keys() == {"xtol"}


def _goal(key: str, method: Method, options: dict[str, Any], safeguards: bool) -> str:
    if not safeguards:
        return "tolerance"
    if _TOLERANCES.isdisjoint(options) and (key == "auto" or method.follows_check):
        return "minimum"
    # SciPy's L-BFGS-B succeeds by its `ftol` where a given `gtol` is out of reach.
    lenient = key == "l-bfgs-b" or _stops_on_steps(key, options)
    return "tolerance or minimum" if lenient else "tolerance"


def _scaling(key: str, name: str, shape: Shape, M: str | None) -> dict[str, bool]:
    method, learned = METHODS[name], M == "learned"
    if learned and (method.needs_hessian or method.uses_hessian_products):
        raise ValueError(f"method {name!r} cannot take M='learned': use 'lbfgs' or a CG rule")
    by_scipys_name = key in ("bfgs", "l-bfgs-b", "newton-cg")
    return {
        # `lbfgs` has a learned diagonal of its own.
        "learns_scale": not method.keeps_pairs and (learned or (key == "auto" and M is None)),
        # SciPy's clients rely on it for sum-to-zero and minimum-norm answers.
        "stays_in_span": by_scipys_name and shape.supply != "differenced" and not learned,
        "by_scipys_name": by_scipys_name,
    }


def _unused(options: dict[str, Any], values: dict[str, Any]) -> Iterator[str]:
    for name in options:
        option = OPTIONS[name]
        if option.to is To.CONSTANT:
            used = name in values
        else:
            used = option.only_with is None or option.only_with in values.items()
        if not used:
            yield name


def _resolve(key: str, shape: Shape, /, **given: Any) -> Settings:
    options = checked(given)
    name, method = _choose_method(key, shape, options)
    values = {
        "method": name,
        "maxiter": max(_ITERATIONS_PER_VARIABLE * shape.n, _LEAST_DEFAULT_MAXITER),
        **_table_defaults(To.SETTING, {}),
        **{option: value for option, value in options.items() if OPTIONS[option].to is To.SETTING},
    }
    if _stops_on_steps(key, options):
        values["gtol"] = 0.0
    restart = method.restart if values["safeguards"] or method.own_restart else "none"
    choices = checked({"first_step": method.first_step, "restart": restart}) | options
    search = options.get("line_search", method.line_search)
    values |= {
        "line_search": search,
        "bisect": options.get("trial") == "bisect",
        "size": shape.n,
        "goal": _goal(key, method, options, values["safeguards"]),
        "checks": values["safeguards"],
        "narrow_pairs": method.keeps_pairs and shape.n >= _NARROW_FROM,
        **_scaling(key, name, shape, options.get("M")),
        **_supply(shape, search),
        **_first_step(choices["first_step"]),
        **_restart(choices["restart"], method, shape.n),
    }
    # Under SciPy's name a callback gets f(x) itself, wherever that takes no gradient as well.
    values["measures_values"] = key == "cg" and values["supply"] != "joint"
    values["fences"] = method.keeps_pairs and search == method.line_search and values["safeguards"]
    is_ours = key == "cg" or method.follows_check  # the papers' methods stay as published
    values["earns_reach"] = is_ours and search == method.line_search and values["safeguards"]
    values["bold"] = values["fences"] and values["supply"] != "differenced"
    defaults = {
        **_table_defaults(To.CONSTANT, values),
        **SEARCHES[search].constants,
        **(method.search_constants if search == method.line_search else {}),
        **method.constants,
        **({"memory": max(_default_memory(shape), 1)} if method.keeps_pairs else {}),
    }
    values |= _constants(defaults, options)
    return Settings(values, pack(values), tuple(_unused(options, values)), METHODS[name])


_resolve_cached = functools.lru_cache(maxsize=256, typed=True)(_resolve)
_HASHABLE = {bool, int, float, str}


def resolve(key: str, shape: Shape, options: dict[str, Any]) -> Settings:
    """Check ``options``, all of them in `SOLVER_NAMES`, and fill in the defaults.

    They may also have the kind of ``M``: "learned", "diagonal" or "operator". Cached, because this
    would take longer than a small solve.
    """
    simple = _HASHABLE.issuperset(map(type, options.values()))
    return (_resolve_cached if simple else _resolve)(key, shape, **options)
