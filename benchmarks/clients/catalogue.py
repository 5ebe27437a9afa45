"""Fits of the data sets that ship with statsmodels and scikit-learn, with no solver options.

The one exception is the choice of a gradient method where the client's default is another.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import lmfit.models
import numpy as np
import statsmodels.api as sm
from sklearn import datasets, gaussian_process, linear_model, neighbors, neural_network
from sklearn.preprocessing import scale
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.othermod.betareg import BetaModel
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

Fits = Iterator[tuple[str, Callable[[], Any]]]

DISTRIBUTIONS = ("scipy", "scikit-learn", "statsmodels", "lmfit")
_MACRO_SERIES = "realgdp realcons realinv realgovt realdpi cpi m1 tbilrate unemp pop"
_SEASONS = {"seasonal_periods": 4}
_SMOOTHERS = {
    "trend": {"trend": "add"},
    "damped": {"trend": "add", "damped_trend": True},
    "additive": {"trend": "add", "seasonal": "add", **_SEASONS},
    "multiplicative": {"trend": "add", "seasonal": "mul", **_SEASONS},
}


def _table(name: str) -> Any:
    return getattr(sm.datasets, name).load_pandas().data


def _fit(model: Callable[..., Any], *data: Any, **form: Any) -> Callable[[], Any]:
    return lambda: model(*data, **form).fit()


def _time_series() -> Fits:
    macro = _table("macrodata")
    for column in _MACRO_SERIES.split():
        for name, form in _SMOOTHERS.items():
            smoother = _fit(sm.tsa.ExponentialSmoothing, macro[column].to_numpy(), **form)
            yield f"holt-winters/{column}/{name}", smoother
    series = {name: macro[name].to_numpy() for name in ("realgdp", "infl", "unemp", "tbilrate")}
    series |= {"nile": _table("nile").volume.to_numpy()}
    series |= {"sunspots": _table("sunspots").SUNACTIVITY.to_numpy()}
    for name, y in series.items():
        yield f"arima/{name}/111", _fit(sm.tsa.ARIMA, y, order=(1, 1, 1))
        yield f"sarimax/{name}/201", _fit(sm.tsa.SARIMAX, y, order=(2, 0, 1), trend="c")
        yield f"components/{name}", _fit(sm.tsa.UnobservedComponents, y, "local linear trend")
        yield f"ets/{name}", _fit(ETSModel, y, trend="add", damped_trend=True)
    growth = 100 * np.diff(np.log(macro[["realgdp", "realcons", "realinv"]].to_numpy()), axis=0)
    yield "varmax/growth", _fit(sm.tsa.VARMAX, growth[:, :2], order=(1, 0))
    yield "factor/growth", _fit(sm.tsa.DynamicFactor, scale(growth), k_factors=1, factor_order=1)
    for name in "infl", "tbilrate":
        yield f"markov/{name}", _fit(sm.tsa.MarkovRegression, series[name], k_regimes=2)


def _regressions() -> Fits:
    visits, affairs = _table("randhie")[::10], _table("fair")[::4]
    counts = {
        "randhie": (visits.mdvis, visits.drop(columns="mdvis")),
        "fair": (affairs.affairs.round(), affairs[["rate_marriage", "age", "religious"]]),
        "strikes": (_table("strikes").duration, _table("strikes")[["iprod"]]),
    }
    models = sm.NegativeBinomial, sm.NegativeBinomialP, sm.GeneralizedPoisson
    for name, (y, X) in counts.items():
        for model in (*models, sm.ZeroInflatedPoisson):
            yield f"{model.__name__}/{name}", _fit(model, y, sm.add_constant(X))
    trips, schools = _table("modechoice"), _table("star98")
    costs = trips[["ttme", "invc", "invt"]]
    yield (
        "ConditionalLogit/modechoice",
        _fit(ConditionalLogit, trips.choice, costs, groups=trips.individual),
    )
    share = schools.NABOVE / (schools.NABOVE + schools.NBELOW)
    yield (
        "BetaModel/star98",
        _fit(BetaModel, share, sm.add_constant(schools[["LOWINC", "PERHISP"]])),
    )
    firms, mixed = _table("grunfeld"), sm.MixedLM.from_formula
    yield "mixed/grunfeld", _fit(mixed, "invest ~ value + capital", firms, groups="firm")
    yield "mixed/grunfeld/years", _fit(mixed, "invest ~ value + capital", firms, groups="year")
    yield (
        "mixed/grunfeld/slopes",
        _fit(
            mixed,
            "np.log(invest) ~ np.log(value)",
            firms,
            groups="firm",
            re_formula="np.log(value)",
        ),
    )
    yield "mixed/anes96", _fit(mixed, "selfLR ~ age + PID", _table("anes96"), groups="income")


def _estimators() -> Fits:
    kernels = gaussian_process.kernels
    for name in "iris", "wine", "breast_cancer", "digits":
        raw, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        for units, X in {"raw": raw, "scaled": scale(raw)}.items():
            yield f"logistic/{name}/{units}", partial(linear_model.LogisticRegression().fit, X, y)
        X, y = scale(raw)[:: 1 + len(y) // 200], y[:: 1 + len(y) // 200]
        network = neural_network.MLPClassifier(10, solver="lbfgs", random_state=0)
        yield f"mlp/{name}", partial(network.fit, X, y)
        if name != "digits":
            yield f"nca/{name}", partial(neighbors.NeighborhoodComponentsAnalysis().fit, X, y)
            process = gaussian_process.GaussianProcessClassifier(1.0 * kernels.RBF())
            yield f"gpc/{name}", partial(process.fit, X, y == 1)
    tables = {"diabetes": datasets.load_diabetes(return_X_y=True)}
    for name in "stackloss", "scotland", "engel":
        data = getattr(sm.datasets, name).load_pandas()
        tables[name] = scale(data.exog), np.ravel(data.endog)
    for name, (X, y) in tables.items():
        for model in "Poisson", "Gamma", "Huber":
            regressor = getattr(linear_model, f"{model}Regressor")()
            yield f"{model.lower()}/{name}", partial(regressor.fit, X, y)
        kernel = 1.0 * kernels.RBF() + kernels.WhiteKernel()
        process = gaussian_process.GaussianProcessRegressor(kernel, normalize_y=True)
        yield f"gpr/{name}", partial(process.fit, X[:150], y[:150])


def _curves() -> Fits:
    spending, macro, spots = _table("engel"), _table("macrodata"), _table("sunspots")[254:265]
    curves = {
        "engel": (lmfit.models.PowerLawModel(), spending.income, spending.foodexp),
        "realgdp": (lmfit.models.ExponentialModel(), macro.year - 1959, macro.realgdp),
        "sunspots": (lmfit.models.GaussianModel(), spots.YEAR, spots.SUNACTIVITY),
    }
    for name, (model, x, y) in curves.items():
        x, y = x.to_numpy(float), y.to_numpy(float)
        for method in "lbfgsb", "bfgs", "cg":
            start = model.guess(y, x=x)
            yield f"lmfit/{name}/{method}", partial(model.fit, y, start, x=x, method=method)


def fits() -> dict[str, Callable[[], Any]]:
    return dict([*_time_series(), *_regressions(), *_estimators(), *_curves()])
