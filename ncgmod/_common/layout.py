"""Where each named variable lies in the flat vector that the solver works on.

A tree is numbers and arrays, its leaves, nested in mappings, lists and tuples. Leaves follow each
other in the order in which the tree gives them, each in C order. A complex entry takes two places,
and a constant takes none.
"""

import bisect
import difflib
import functools
import operator
import sys
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from . import constants, convert, units
from .checks import Misread
from .constants import Constant
from .convert import Array
from .tags import NO_TAGS, Tags, aligned, tags_of

Start: TypeAlias = ArrayLike | Mapping[Any, Any] | Sequence[Any]

_NUMBERS = frozenset({float, int, bool, complex, np.float64})
_AS_GIVEN, _IN_NUMPY = operator.attrgetter("given"), operator.attrgetter("plain")
_DEEPEST = 100  # only a tree that holds itself gets this deep


class Leaf(NamedTuple):
    name: str
    start: int
    stop: int
    like: Array  # its shape and type, in no memory
    was_single: bool  # it was given in float32, whatever the other leaves made of that


class Branch(NamedTuple):
    name: str
    kind: (
        Any  # dict, OrderedDict, list, a type of tuple, or JAX's description of a registered class
    )
    keys: tuple[Any, ...]
    children: tuple["Branch | Constant | int", ...]  # a leaf goes by its number

    @property
    def is_sequence(self) -> bool:
        return isinstance(self.kind, type) and issubclass(self.kind, list | tuple)


Node: TypeAlias = Branch | Constant | int


def _is_array(thing: Any) -> bool:
    return convert.has_array(thing) and not isinstance(thing, np.generic)


def _is_registered(thing: Any) -> bool:
    """Whether JAX has been taught to take it apart. If so, JAX has been imported."""
    trees = sys.modules.get("jax.tree_util")
    return bool(trees and thing is not None and not trees.all_leaves([thing]))


def _holds_only_numbers(items: list[Any] | tuple[Any, ...], depth: int = 0) -> bool:
    return _NUMBERS.issuperset(map(type, items)) or all(
        depth < _DEEPEST and _holds_only_numbers(item, depth + 1)
        if isinstance(item, list | tuple)
        else not (isinstance(item, Mapping) or _is_array(item) or _is_registered(item))
        for item in items
    )


def _fields_of(record: Any) -> list[tuple[str, Any]]:
    """Of a namedtuple. If every field is an integer, they are meant as the variables even so."""
    fields = list(zip(record._fields, record, strict=True))
    whole = [constants.is_declared_whole(record, *field) for field in fields]
    return [
        (name, Constant(part, part, False) if is_whole and not all(whole) else part)
        for (name, part), is_whole in zip(fields, whole, strict=True)
    ]


def _leaves_of_model(model: Any) -> tuple[Any, list[tuple[str, Any]]]:
    """Of a class that is registered with JAX."""
    trees = sys.modules["jax.tree_util"]
    pairs, kind = trees.tree_flatten_with_path(model)
    has_weights = any(constants.is_inexact(leaf) for _, leaf in pairs)
    named = []
    for path, leaf in pairs:
        is_setting = constants.is_setting(model, path, leaf, has_weights)
        name = trees.keystr(path).lstrip(".")
        named.append((name, Constant(leaf, leaf, False) if is_setting else leaf))
    return kind, named


def is_tree(x0: Any, may_stack: bool = True) -> bool:
    """What converts to an array is no tree; without ``may_stack``, a list of arrays always is."""
    if not isinstance(x0, (list, tuple)):
        return not convert.has_array(x0) and (isinstance(x0, Mapping) or _is_registered(x0))
    if hasattr(x0, "_fields") and any(type(part) is Constant for _, part in _fields_of(x0)):
        return True
    if _holds_only_numbers(x0):
        return False
    try:
        convert.numbers(x0, "'x0'")
    except (TypeError, ValueError):
        return True
    return not may_stack


def child_name(parent: str, key: Any) -> str:
    if isinstance(key, str):
        return f"{parent}.{key}" if parent else key
    return f"{parent or 'x'}[{key!r}]"


def check_names(given: Collection[Any], branch: Branch, what: str) -> None:
    """Refuse a name that the branch lacks."""
    for key in given:
        if key not in branch.keys:
            known = [name for name in branch.keys if isinstance(name, str)]
            near = difflib.get_close_matches(str(key), known, n=1)
            hint = f". Did you mean {child_name(branch.name, near[0])!r}?" if near else ""
            raise ValueError(f"{what} has {child_name(branch.name, key)!r}, which x has not{hint}")


class _Reader:
    """Takes a tree apart."""

    def __init__(self, what: str, read: Callable[[Any, str], Array] | None, literal: bool) -> None:
        self.what, self.read, self.literal = what, read or convert.numbers, literal
        self.for_library = read is not None
        self.names: list[str] = []
        self.arrays: list[Array] = []
        self.is_single: list[bool | None] = []  # None for what has no precision of its own
        self.tags: dict[int, Tags] = {}
        self.has_constants = False

    def _parts(self, node: Any) -> tuple[Any, list[tuple[Any, Any]]] | None:
        if node is None and (self.literal or self.for_library):
            return type(None), []  # a model's missing bias, say
        if convert.has_array(node):
            return None
        if isinstance(node, Mapping):
            return OrderedDict if isinstance(node, OrderedDict) else dict, list(node.items())
        if isinstance(node, tuple):
            if hasattr(node, "_fields"):
                return type(node), _fields_of(node)
            return tuple, list(enumerate(node))
        if isinstance(node, list):
            is_array = not self.literal and _holds_only_numbers(node) and _is_regular(node)
            return None if is_array else (list, list(enumerate(node)))
        return _leaves_of_model(node) if _is_registered(node) else None

    def leaf(self, node: Any, name: str) -> int:
        if (own := tags_of(node)) is not NO_TAGS:
            self.tags[len(self.arrays)] = own
        array = self.read(units.bare(node), f"{name!r} in {self.what}")
        has_precision = hasattr(node, "dtype") and array.dtype.kind in "fc"
        self.names.append(name)
        self.arrays.append(array)
        self.is_single.append(array.dtype.char in "efF" if has_precision else None)
        return len(self.arrays) - 1

    def node(self, node: Any, name: str = "", depth: int = 0) -> Node:
        if depth > _DEEPEST:
            raise ValueError(f"{self.what} holds itself, or is nested over {_DEEPEST} deep")
        if type(node) is Constant or constants.is_frozen(node):
            self.has_constants = True
            return node if type(node) is Constant else constants.frozen(node, repr(name))
        if (parts := self._parts(node)) is None:
            return self.leaf(node, name or "x")
        kind, items = parts
        children = [self.node(child, child_name(name, key), depth + 1) for key, child in items]
        return Branch(name, kind, tuple(key for key, _ in items), tuple(children))


def _is_regular(numbers: list[Any]) -> bool:
    try:
        return np.size(numbers) > 0 and np.asarray(numbers).dtype.kind in "biufc"
    except ValueError:
        return False


def _is_mapping(branch: Branch) -> bool:
    return branch.kind is dict or branch.kind is OrderedDict


def _assemble(node: Node, leaves: Any, constant: Callable[[Constant], Any]) -> Any:
    if not isinstance(node, Branch):
        return leaves[node] if isinstance(node, int) else constant(node)
    kind = node.kind
    items = [
        leaves[c] if isinstance(c, int) else _assemble(c, leaves, constant) for c in node.children
    ]
    if _is_mapping(node):
        return kind(zip(node.keys, items, strict=True))
    if kind is list or kind is tuple:
        return kind(items)
    return kind(*items) if isinstance(kind, type) else kind.unflatten(items)


def _items(branch: Branch, given: Any, what: str) -> Any:
    """The children of ``given``, which must be built as the branch is."""
    place = f"{branch.name!r} in {what}" if branch.name else what
    if branch.kind is type(None):
        return ()
    if _is_mapping(branch):
        if not isinstance(given, Mapping):
            raise TypeError(f"{place} must be a mapping, as in x, not {convert.describe(given)}")
        if len(given) != len(branch.keys) or not all(key in given for key in branch.keys):
            check_names(given, branch, what)
            missing = next(key for key in branch.keys if key not in given)
            raise ValueError(f"{what} lacks {child_name(branch.name, missing)!r}")
        return [given[key] for key in branch.keys]
    if not isinstance(branch.kind, type):
        try:
            return branch.kind.flatten_up_to(given)
        except ValueError as error:
            raise ValueError(f"{place} is not built as in x: {error}") from None
    is_sequence = isinstance(given, list | tuple) or (_is_array(given) and np.ndim(given) > 0)
    if not is_sequence or len(given) != len(branch.keys):
        raise (ValueError if is_sequence else TypeError)(
            f"{place} must have {len(branch.keys)} items, as in x, not be {convert.describe(given)}"
        )
    return aligned(given, Tags((branch.keys,)), place)


def _leaves(node: Node, given: Any, what: str) -> Iterator[Any]:
    if isinstance(node, int):
        yield given
    elif isinstance(node, Branch):
        for child, item in zip(node.children, _items(node, given, what), strict=True):
            yield from _leaves(child, item, what)


class Layout:
    """Goes between trees of one structure and flat real vectors."""

    def __init__(self, root: Node, leaves: list[Leaf], dtype: np.dtype[Any]) -> None:
        self.root, self.leaves, self.dtype = root, leaves, dtype
        self.size = leaves[-1].stop if leaves else 0
        self.tags: dict[int, Tags] = {}  # of the leaves that were given with any, by number

    def assemble(self, leaves: Any) -> Any:
        """The tree with these leaves, which may be anything."""
        return _assemble(self.root, leaves, _AS_GIVEN)

    def leaves_of(self, tree: Any, what: str) -> list[Any]:
        """The reverse. ``what`` names the tree in the error for another structure."""
        return list(_leaves(self.root, tree, what))

    def split(self, x: Array) -> list[Any]:
        """Views of ``x``, and NumPy's scalars. Leading axes of ``x`` go to every leaf."""
        parts = []
        for _, start, stop, like, _ in self.leaves:
            part = x[..., start:stop]
            if like.dtype.kind == "c":
                part = part.view(like.dtype)
            part = part.reshape(x.shape[:-1] + like.shape)
            parts.append(part if part.ndim else part[()])
        return parts

    def unpack(self, x: Array) -> Any:
        return _assemble(self.root, self.split(x), _IN_NUMPY)

    def unpack_with(self, fill: float, vector: Array) -> Any:
        """For a gradient or for errors, in which the constants have no place of their own."""
        return _assemble(self.root, self.split(vector), lambda constant: constant.blank(fill))

    def join(self, parts: list[Any], what: str) -> Array:
        """A new flat vector of these leaves."""
        flat = np.empty(self.size, self.dtype)
        for (name, start, stop, like, _), part in zip(self.leaves, parts, strict=True):
            fits = type(part) in (np.ndarray, np.float64) and part.dtype is like.dtype is flat.dtype
            if fits and part.shape == like.shape:
                flat[start:stop] = part.reshape(-1)
            else:
                flat[start:stop] = convert.reals(convert.vector(part, like, f"{name!r} in {what}"))
        return flat

    def pack(self, tree: Any, what: str) -> Array:
        parts = self.leaves_of(tree, what)
        for number, wanted in self.tags.items():
            name = self.leaves[number].name
            parts[number] = aligned(parts[number], wanted, f"{name!r} in {what}")
        return self.join(parts, what)

    def name(self, index: int) -> str:
        """Of a place in the flat vector."""
        leaf = self.leaves[bisect.bisect_right(self.leaves, index, key=lambda leaf: leaf.stop)]
        entry, part = index - leaf.start, ""
        if leaf.like.dtype.kind == "c":
            entry, part = entry // 2, (".real", ".imag")[entry % 2]
        place = ", ".join(map(str, np.unravel_index(entry, leaf.like.shape)))
        return leaf.name + (f"[{place}]" if place else "") + part

    def flat_tags(self) -> Tags:
        """Labels for the flat vector: the start's own where it has them, or else the names."""
        labels: list[Any] = []
        for number, leaf in enumerate(self.leaves):
            size, own = leaf.stop - leaf.start, self.tags.get(number, NO_TAGS).axes
            if len(own) == 1 and len(own[0]) == size:
                labels.extend(own[0])
            else:
                labels += map(self.name, range(leaf.start, leaf.stop)) if size != 1 else [leaf.name]
        return Tags((labels,))

    def index(self, name: str, what: str) -> int:
        """The reverse of `name`."""
        for leaf in self.leaves:
            if name.startswith(leaf.name):
                for index in range(leaf.start, leaf.stop):
                    if self.name(index).replace(" ", "") == name.replace(" ", ""):
                        return index
        firsts = [self.name(leaf.start) for leaf in self.leaves if leaf.like.size]
        near = difflib.get_close_matches(name, firsts, n=1)
        hint = f". Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"{what} has {name!r}, which is not one number in x{hint}")


class _Fields(Layout):
    """One dict of real leaves. Its f is often so cheap that packing in Python would show."""

    def __init__(self, root: Branch, leaves: list[Leaf], dtype: np.dtype[Any]) -> None:
        super().__init__(root, leaves, dtype)
        self._fields = tuple(zip(root.keys, (leaf.like for leaf in leaves), strict=True))

    def unpack(self, x: Array) -> Any:
        return _core.unpack_fields(self._fields, x) or super().unpack(x)

    def pack(self, tree: Any, what: str) -> Array:
        flat = _core.pack_fields(self._fields, tree)
        return super().pack(tree, what) if flat is None else flat


@functools.lru_cache  # making one anew shows in a small solve
def _like(dtype: np.dtype[Any], shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.zeros((), dtype), shape)


def flatten(
    tree: Any,
    what: str = "'x0'",
    read: Callable[[Any, str], Array] | None = None,
    literal: bool = False,
) -> tuple[Layout, Array]:
    """The layout of a tree or an array, and its values as a new flat vector.

    ``read`` is an autodiff library's way to convert a leaf, and None then counts as no leaf.
    A list of numbers counts as an array, unless ``literal``, which is for a tree made here. The
    vector is float32 if every leaf that has a floating-point type of its own is.
    """
    reader = _Reader(what, read, literal)
    root = reader.node(tree)
    if reader.has_constants and not reader.arrays:
        raise Misread(
            f"{what} has no variables: all of it is frozen, or declared to be "
            "integers. To optimise a frozen tensor, give its .detach()"
        )
    single = True in reader.is_single and False not in reader.is_single
    real, whole = map(np.dtype, ("f4", "c8") if single else ("f8", "c16"))
    leaves, start = [], 0
    for name, array, was_single in zip(reader.names, reader.arrays, reader.is_single, strict=True):
        dtype, width = (whole, 2) if array.dtype.kind == "c" else (real, 1)
        like = _like(dtype, array.shape)
        leaves.append(Leaf(name, start, start + width * array.size, like, bool(was_single)))
        start = leaves[-1].stop
    layout = Layout(root, leaves, real)
    if (
        isinstance(root, Branch)
        and root.kind is dict
        and set(map(type, root.children)) == {int}
        and all(leaf.like.dtype == real for leaf in leaves)
    ):
        layout = _Fields(root, leaves, real)
    layout.tags = reader.tags
    return layout, layout.join(reader.arrays, what)
