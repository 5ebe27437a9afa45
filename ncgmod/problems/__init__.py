"""Test problems with exact derivatives and known minima.

>>> import ncg
>>> p = ncg.problems.rosenbrock(n=100)
>>> p.g(p.x0).shape, p.hess(p.x0).shape, p.f_min
((100,), (100, 100), 0.0)
"""

from collections.abc import Callable as _Callable

from ._papers import (
    beale,
    cube,
    sunliu_41,
    sunliu_42,
    sunliu_46,
    thesis_t1,
    thesis_t2,
    thesis_t3,
    variably_dimensioned,
    zigzag,
)
from ._problem import Problem
from ._problem import checked_size as _checked_size
from ._sparse import arrowhead, boundary_value, broyden_tridiagonal, quadratic, trid
from ._valleys import (
    extended_rosenbrock,
    helical_valley,
    himmelblau,
    powell_singular,
    rosenbrock,
    wood,
)

__all__ = [
    "Problem",
    "arrowhead",
    "beale",
    "boundary_value",
    "broyden_tridiagonal",
    "classical",
    "cube",
    "extended_rosenbrock",
    "helical_valley",
    "himmelblau",
    "papers",
    "powell_singular",
    "quadratic",
    "rosenbrock",
    "sunliu_41",
    "sunliu_42",
    "sunliu_46",
    "thesis_t1",
    "thesis_t2",
    "thesis_t3",
    "trid",
    "variably_dimensioned",
    "wood",
    "zigzag",
]


def papers() -> list[Problem]:
    """Sun and Liu's 4.1 to 4.6, each at the largest size they report, then the thesis's T1 to T3.

    >>> import ncg
    >>> [p.n for p in ncg.problems.papers()]
    [10000, 5000, 2, 2, 2, 3, 3, 3, 3]
    """
    valley = rosenbrock()
    return [
        sunliu_41(10_000),
        sunliu_42(5_000),
        beale(),
        Problem("sunliu_44", valley.f, valley.g, [-3.635, 5.621], valley.hess, valley.x_min, 0),
        cube(),
        sunliu_46(),
        thesis_t1(),
        thesis_t2(),
        thesis_t3(),
    ]


def classical(n: int | None = None) -> list[Problem]:
    """Every problem of this module.

    The scalable ones have ``n`` variables, a multiple of 4, or by default their own usual sizes.

    >>> import ncg
    >>> sizes = [p.n for p in ncg.problems.classical(n=40)]
    >>> len(sizes), sizes.count(40)
    (21, 12)
    """
    size = () if n is None else (_checked_size(n, least=4, multiple_of=4),)
    scalable: list[_Callable[..., Problem]] = [
        arrowhead,
        boundary_value,
        broyden_tridiagonal,
        extended_rosenbrock,
        powell_singular,
        quadratic,
        rosenbrock,
        sunliu_41,
        sunliu_42,
        trid,
        variably_dimensioned,
        wood,
    ]
    fixed: list[_Callable[[], Problem]] = [
        beale,
        cube,
        helical_valley,
        himmelblau,
        sunliu_46,
        thesis_t1,
        thesis_t2,
        thesis_t3,
        zigzag,
    ]
    return [make(*size) for make in scalable] + [make() for make in fixed]
