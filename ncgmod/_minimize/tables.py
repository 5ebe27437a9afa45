"""The methods, the line searches and the names of enums and columns, read from the C tables."""

from typing import Any, NamedTuple

from .. import _core


class Method(NamedTuple):
    row: int
    summary: str | None
    line_search: str
    first_step: str
    restart: str
    constants: dict[str, float]
    search_constants: dict[str, float]
    family: str
    takes_bounds: bool
    can_be_sharded: bool
    needs_hessian: bool  # as a matrix, from `hess`
    uses_hessian_products: bool  # from `hess` or `hessp` if given, else by differences
    keeps_pairs: bool  # so it takes `memory`
    follows_check: bool  # it goes on from a measured Hessian, so it can confirm a minimum
    needs_beta_rule: bool  # the caller's
    own_restart: bool  # its default restart is its paper's, so it stays without `safeguards`
    period_skips_restart: bool  # its paper counts only the iterations after the one that restarts


class Search(NamedTuple):
    row: int
    summary: str
    values_only: bool
    constants: dict[str, float]


_TABLES = _core.tables()
METHODS = {name: Method(**row) for name, row in _TABLES["methods"].items()}
SEARCHES = {name: Search(**row) for name, row in _TABLES["searches"].items()}
CHOICES: dict[str, tuple[str, ...]] = _TABLES["choices"]  # for each setting that is an enum
REASON_NAMES: tuple[str, ...] = _TABLES["reasons"]
PRODUCT_NAMES: tuple[str, ...] = _TABLES["products"]
HISTORY_COLUMNS: dict[str, str] = _TABLES["history_columns"]  # their types, by name and in order
SUMMARY_COLUMNS: dict[str, str] = _TABLES["summary_columns"]
MOST_MEMORY: int = _TABLES["most_memory"]
ABORT_FAULT: int = _TABLES["abort_fault"]
NAMED_METHODS = [name for name, method in METHODS.items() if method.summary]


class Entry(NamedTuple):
    description: str
    defaults: dict[str, Any]


class Listing(dict[str, Entry]):
    """Entries by name, shown one a line."""

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(
            f"{name:<{width}}  {entry.description} "
            f"[{', '.join(f'{key}={value!r}' for key, value in entry.defaults.items())}]"
            for name, entry in self.items()
        )


def _tidy(constants: dict[str, float]) -> dict[str, Any]:
    return {name: int(value) if value.is_integer() else value for name, value in constants.items()}


def methods() -> Listing:
    """The methods, as a dict from name to ``description`` and ``defaults``.

    ``auto`` and SciPy's names choose among these.

    >>> import ncg
    >>> ncg.methods()["sunliu"].defaults
    {'line_search': 'goldstein', 'first_step': 'auto', 'restart': 'none', 't': 2}
    """
    return Listing(
        (
            name,
            Entry(
                method.summary,
                {
                    "line_search": method.line_search,
                    "first_step": method.first_step,
                    "restart": method.restart,
                    **_tidy(method.constants | method.search_constants),
                },
            ),
        )
        for name, method in METHODS.items()
        if method.summary
    )


def line_searches() -> Listing:
    """The line searches, as a dict from name to ``description`` and ``defaults``.

    >>> import ncg
    >>> ncg.line_searches()["goldstein"].defaults
    {'mu1': 0.38, 'mu2': 0.75, 'maxls': 100}
    """
    return Listing(
        (name, Entry(search.summary, _tidy(search.constants))) for name, search in SEARCHES.items()
    )
