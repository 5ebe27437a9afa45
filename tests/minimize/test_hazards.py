"""Each family in hazards.py needs some guard of the check, and goes wrong or is dear without it."""

import hazards
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# The seeds, and the most calls that a run may take on average.
FAMILIES = {
    "merged_decays": (range(6), 400),
    "saturation": ([*range(20), 94, 112], 150),
    "hidden_saddle": (range(40), 250),
    "saddle_on_a_bound": (range(8), 250),
    "noisy_valley": (range(10), 400),
    "noisy_bowl": (range(10, 16), 2000),
    "penalty": (range(4), 6000),
    "kink": (range(8), 1500),
    "vanishing_dispersion": ([*range(30), 49], 300),
    "vanishing_variances": (range(10, 20), 200),
    "switched_off": (range(30), 500),
    "redundant_column": (range(4), 250),
    "level_valley": (range(12), 200),
    "awkward_units": (range(12), 600),
    "huge_start": (range(2, 4), 1500),
    "wall": (range(60), 125),
    "inflection": ([*range(21), 43, 63], 90),
    "skew_normal": (range(5), 200),
    "noise_among_many": ([5, 9, 12, 41], 900),
    "separation": ([*range(20), 28, 139], 600),
    "dose_response": ([22, 34, 59], 200),
    "factors_from_zero": (range(2), 1200),
    "noisy_redundancy": (range(20), 55),
    "far_valley": ([1, 12], 4500),
    "faint_slope": ([0, 2, 7, 23], 65),
    "narrow_errors": (range(10), 200),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_run_is_right_at_a_fair_cost(name):
    seeds, most_calls = FAMILIES[name]
    runs = {seed: getattr(hazards, name)(np.random.default_rng(seed)) for seed in seeds}
    assert [seed for seed, (_, is_right) in runs.items() if not is_right] == []
    assert np.mean([res.nfev + res.njev for res, _ in runs.values()]) <= most_calls


def test_a_skewness_that_runs_to_infinity_ends_at_the_half_normal_fit():
    """The limit has an edge at the least datum, so rounding decides whether a kink is reported."""
    res, _ = hazards.skew_normal(np.random.default_rng(23))
    data = hazards.skewed_data(np.random.default_rng(23))
    assert res.fun == pytest.approx(15 * np.log(np.mean((data - data.min()) ** 2)) + 15)
    assert ("does not determine x[2]" if res.success else "kink") in res.message


@pytest.mark.xfail(strict=True, reason="a known limit: the bend far out is taken for a kink")
def test_a_separation_whose_last_check_lies_on_a_sharp_bend_succeeds():
    assert hazards.separation(np.random.default_rng(21))[1]
