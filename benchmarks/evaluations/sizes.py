"""How to build sif2jax's scalable problems at another size."""

import math
import re

LARGEST = 1500  # a problem with more variables is shrunk
_USUAL_TARGET = 1000

# These cost more than O(n) to evaluate, or have a CUTEst size close by.
_TARGETS = {"DIXMAAN": 1500, "EIGEN[AB]LS": 110, "EIGENCLS": 462, "NONMSQRT": 529}
# The start or the bounds of these ignore the size parameters.
_NOT_SCALABLE = {"CHARDIS0", "OBSTCLAL", "OBSTCLBM", "OBSTCLBU"}


def target_size(name: str, default: int) -> int | None:
    """About how many variables the benchmark gives a problem; None leaves it as it comes."""
    if default <= LARGEST or name in _NOT_SCALABLE:
        return None
    return next((n for stem, n in _TARGETS.items() if re.match(stem, name)), _USUAL_TARGET)


def size_parameters(name: str, n: int) -> dict[str, int]:
    """The attributes that give a problem n variables, or as near as its structure allows."""
    side = round(math.sqrt(n))
    rules = {
        "ARGLIN[ABC]": {"n": n, "m": 2 * n},
        "BDEXP|VARDIM": {"N": n},
        "CHAINWOO": {"n": n, "ns": n // 2 - 1},
        "CRAGGLVY": {"n": n, "m": n // 2 - 1},
        "CYCLIC3LS": {"n_param": n},
        "CYCLOOC[FT]LS": {"p": n // 3},
        "DEGDIAG": {"n_minus_1": n},
        "DEGTRID2?": {"_n": n + 1},
        "DRCAV.LQ": {"M": side - 1},
        "EIGEN[AB]LS": {"n": math.isqrt(n)},
        "EIGENCLS": {"n": math.isqrt(n), "m": math.isqrt(n) // 2},
        "ENGVAL1|TOINTGSS": {"_n": n},
        "FMINSURF|FMINSRF2|MSQRT[AB]LS|NONMSQRT": {"p": side},
        "OBSTCLAE|OBSTCLBL": {"px": side, "py": side},
        "QUDLIN": {"n": n, "m": n // 2},
        "RAYBENDL": {"_nknots": n // 2},
        "TORSION.": {"q": side // 2},
        "WOODS": {"n": n, "ns": n // 4},
        "YATP1C?LS": {"N": side - 1},
    }
    return next((rule for names, rule in rules.items() if re.fullmatch(names, name)), {"n": n})
