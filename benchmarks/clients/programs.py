"""Programs that work with SciPy, and whose objectives raise or mislead far from the start."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import celerite2
import factor_analyzer
import numpy as np
import scipy.optimize
import statsmodels.api as sm
from celerite2.terms import SHOTerm
from sklearn import datasets
from sklearn.preprocessing import scale
from sklearn.utils import check_array

Fits = Iterator[tuple[str, Callable[[], Any]]]

DISTRIBUTIONS = ("scipy", "scikit-learn", "statsmodels", "celerite2", "factor_analyzer")
_LIGHT_CURVES = 60
_QUESTIONNAIRES = [(12, 2), (25, 5), (40, 3), (64, 2), (65, 2)]  # items and factors
_RESPONDENTS = 400


def _light_curve(seed: int) -> None:
    """The model of celerite2's first tutorial: two oscillators and a jitter, in logarithms."""
    rng = np.random.default_rng(seed)
    t = np.sort(np.concatenate([rng.uniform(0, 3.8, 57), rng.uniform(5.5, 10, 68)]))
    errors = rng.uniform(0.08, 0.22, t.size)
    y = 0.2 * (t - 5) + np.sin(3 * t + 0.1 * (t - 5) ** 2) + errors * rng.standard_normal(t.size)

    def nll(p: np.ndarray) -> float:
        height, period, damping, drift_height, drift_period, jitter = np.exp(p[1:])
        kernel = SHOTerm(sigma=height, rho=period, tau=damping)
        kernel += SHOTerm(sigma=drift_height, rho=drift_period, Q=0.25)
        process = celerite2.GaussianProcess(kernel, mean=p[0])
        process.compute(t, diag=errors**2 + jitter, quiet=True)
        return -process.log_likelihood(y)

    scipy.optimize.minimize(nll, [0, *np.log([1, 1, 10, 1, 5, 0.01])], method="L-BFGS-B")


def _checked(X: Any, force_all_finite: Any, **options: Any) -> Any:
    """factor_analyzer 0.5.1 uses a keyword that scikit-learn has since renamed."""
    return check_array(X, ensure_all_finite=force_all_finite, **options)


def _analyse(make: Callable[[], Any], X: np.ndarray) -> None:
    model = make()
    with mock.patch.object(sys.modules[type(model).__module__], "check_array", _checked):
        model.fit(X)


def _questionnaire(items: int, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """The answers, and which factor each item measures."""
    rng = np.random.default_rng(items)
    pattern = np.arange(items)[:, None] % factors == np.arange(factors)
    loadings = pattern * rng.uniform(0.4, 0.9, (items, 1))
    scores = rng.standard_normal((_RESPONDENTS, factors)) + rng.normal(0, 0.5, (_RESPONDENTS, 1))
    return scores @ loadings.T + rng.normal(0, 0.6, (_RESPONDENTS, items)), pattern


def _confirmatory(X: np.ndarray, pattern: np.ndarray) -> Any:
    parse = factor_analyzer.ModelSpecificationParser.parse_model_specification_from_array
    return factor_analyzer.ConfirmatoryFactorAnalyzer(parse(X, pattern.astype(int)), disp=False)


def _factor_analyses() -> Fits:
    tables = {
        name: (scale(getattr(datasets, f"load_{name}")().data), 3)
        for name in ("wine", "breast_cancer", "diabetes")
    }
    tables["anes96"] = sm.datasets.anes96.load_pandas().data.to_numpy(), 2
    for items, factors in _QUESTIONNAIRES:
        X, pattern = _questionnaire(items, factors)
        tables[f"{items} items"] = X, factors
        if items <= 25:  # it differences some 2 n variables
            model = partial(_confirmatory, X, pattern)
            yield f"factor_analyzer/{items} items/confirmatory", partial(_analyse, model, X)
    for name, (X, factors) in tables.items():
        for method in "minres", "ml":
            model = partial(factor_analyzer.FactorAnalyzer, factors, rotation=None, method=method)
            yield f"factor_analyzer/{name}/{method}", partial(_analyse, model, X)


def fits() -> dict[str, Callable[[], Any]]:
    curves = {f"celerite2/{seed}": partial(_light_curve, seed) for seed in range(_LIGHT_CURVES)}
    return curves | dict(_factor_analyses())
