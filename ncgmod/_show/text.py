"""A result as text and as HTML: a short line per field, whatever the field's size."""

import contextlib
import textwrap
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.layout import is_tree
from .._common.lazy import FormedOnFirstUse
from .._common.tags import NO_TAGS, tags_of
from . import html, variables

_FIRST = [
    *["message", "success", "reason", "status", "method", "line_search"],
    *["fun", "residual", "x", "jac", "nit", "nfev", "njev", "nhev", "nrestart"],
]
_CATEGORIES = {"message", "reason", "status"}  # a batch tallies these instead of listing them
_SHAPED_LIKE_X = {"x", "jac", "stderr"}
_MOST_LEAVES = 12
_EDGE = 3  # entries shown at each end of an array
_LONGEST_TEXT = 800
_WIDTH = 100


def shortened(text: str, limit: int) -> str:
    """``text`` on one line of at most ``limit`` characters, with no control characters."""
    line = "".join(c if c.isprintable() else " " for c in text[: limit + 1])
    return line if len(line) <= limit else line[: limit - 3] + "..."


def _scalar(value: Any, digits: int) -> str:
    if isinstance(value, float | complex | np.inexact):
        return format(value, f".{digits}g")
    if value is None or isinstance(value, str | int | np.generic):
        return shortened(str(value), _LONGEST_TEXT)
    if isinstance(value, FormedOnFirstUse):
        return "<formed on first use>"
    # Not its repr, which could be long.
    return f"<{type(value).__name__.lstrip('_')}>"


def _array(values: NDArray[Any]) -> str:
    cut = values.size > 2 * _EDGE
    shown = [*values.flat[:_EDGE], "...", *values.flat[-_EDGE:]] if cut else values.flat
    text = f"[{', '.join(shortened(_scalar(entry, 6), 30) for entry in shown)}]"
    return f"{text} shape {values.shape}" if cut or values.ndim > 1 else text


def _tally(values: Any) -> str:
    entries = values.ravel().tolist() if isinstance(values, np.ndarray) else values
    # Only a message's first sentence: the rest has each problem's own numbers.
    counts = Counter(str(entry).partition(". ")[0].rstrip(".") for entry in entries)
    parts = [f"{shortened(key, 80)} ({count:,})" for key, count in counts.most_common(4)]
    if len(counts) > len(parts):
        parts.append(f"and {len(counts) - len(parts):,} others")
    return ", ".join(parts) or "[]"


def _nested(fields: dict[Any, Any]) -> str:
    names = shortened(", ".join(map(str, fields)), 200)
    rows = {len(v) for v in dict.values(fields) if isinstance(v, np.ndarray) and v.ndim}
    return f"{rows.pop():,} rows of {names}" if len(rows) == 1 else f"{{{names}}}"


def _brief(part: Any) -> str:
    if np.size(part) > 2 * _EDGE:
        return f"<{'x'.join(map(str, part.shape))} array>"
    return _array(part) if np.ndim(part) else _scalar(part, 6)


def _tree(tree: Any) -> str:
    layout, flat = variables.layout_of(tree)
    parts = [
        f"{shortened(leaf.name, 40)}={_brief(part)}"
        for leaf, part in zip(layout.leaves[:_MOST_LEAVES], layout.split(flat), strict=False)
    ]
    if len(layout.leaves) > len(parts):
        parts.append(f"and {len(layout.leaves) - len(parts):,} more")
    return ", ".join(parts)


def _describe(name: str, value: Any) -> str:
    if name in _SHAPED_LIKE_X and (
        is_tree(value, may_stack=False) or tags_of(value) is not NO_TAGS
    ):
        with contextlib.suppress(TypeError, ValueError):  # the user has put something else there
            return _tree(value)
    if name == "covariance" and isinstance(value, np.ndarray):
        return _brief(value)
    if isinstance(value, dict):
        return _nested(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _scalar(value[()], 10)
    if not isinstance(value, np.ndarray | list | tuple):
        return _scalar(value, 10)
    if name == "success":
        return f"{np.count_nonzero(value):,} of {np.size(value):,}"
    if name in _CATEGORIES:
        return _tally(value)
    if isinstance(value, np.ndarray):
        return _array(value)
    return f"<{type(value).__name__} of {len(value):,}>"


def _lines(result: dict[str, Any], has_table: bool) -> list[tuple[str, str]]:
    stored = dict(dict.items(result))  # as they are: a lazy field stays unformed
    for name in ("x", "stderr", "stderr_reliable") if has_table else ():
        stored.pop(name, None)
    names = [name for name in _FIRST if name in stored]
    names += [name for name in stored if name not in _FIRST and name != "_drawing"]
    return [(shortened(str(name), 30), _describe(name, stored[name])) for name in names]


def _error_table(result: dict[str, Any]) -> list[tuple[str, str, str]]:
    return [(shortened(name, 40), *rest) for name, *rest in variables.error_table(result)]  # type: ignore[misc]


def _columns(table: list[tuple[str, str, str]]) -> list[str]:
    first, second, third = (max(map(len, column)) for column in zip(*table, strict=True))
    return [f"{a:<{first}}  {b:>{second}}  {c:>{third}}".rstrip() for a, b, c in table]


def as_text(result: dict[str, Any]) -> str:
    table = _error_table(result)
    lines = _lines(result, bool(table))
    if not result:
        return f"{type(result).__name__}()"
    margin = max((len(name) for name, _ in lines), default=0)
    indent = "\n" + " " * (margin + 2)
    fields = [
        f"{name:>{margin}}: {indent.join(textwrap.wrap(text, _WIDTH - margin - 2))}"
        for name, text in lines
    ]
    return "\n".join([*fields, "", *_columns(table)] if table else fields)


def _html_errors(table: list[tuple[str, str, str]], is_reliable: bool) -> str:
    rows = []
    for number, (name, value, error) in enumerate(table):
        tag, style = (
            ("td", "font-family:monospace") if number else ("th", f"border-bottom:{html.RULE}")
        )
        rows.append(
            [
                html.cell(name, html.LEFT, style, tag=tag),
                html.cell(value, html.RIGHT, style, tag=tag),
                html.cell(error, html.RIGHT, style, "" if is_reliable else html.BAD, tag=tag),
            ]
        )
    return html.table(rows)


def as_html(result: dict[str, Any]) -> str:
    verdict = html.GOOD if np.all(dict.get(result, "success")) else html.BAD
    table = _error_table(result)
    rows = []
    for name, text in _lines(result, bool(table)):
        shade = verdict if name in ("message", "success") and "success" in result else ""
        font = "max-width:50em" if name == "message" else "font-family:monospace"
        rows.append(
            [
                html.cell(name, html.RIGHT, shade, tag="th"),
                html.cell(text, html.LEFT, font, shade),
            ]
        )
    errors = _html_errors(table, result.get("stderr_reliable", True)) if table else ""
    return html.table(rows) + errors
