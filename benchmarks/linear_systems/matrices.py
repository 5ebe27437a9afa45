"""The test matrices. The airfoil mesh is from PyAMG's gallery."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pyamg import gallery
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

CACHE = Path(__file__).parents[2] / "build" / "matrices"


def poisson(n: int, dimensions: int) -> Any:
    return gallery.poisson((round(n ** (1 / dimensions)),) * dimensions, format="csr")


def diffusion(n: int) -> Any:
    """A five-point stencil with a random conductivity on each edge, so no two values repeat."""
    side = round(n**0.5)
    difference = sparse.diags([1.0, -1.0], [0, -1], shape=(side + 1, side))
    identity = sparse.identity(side)
    gradient = sparse.vstack([sparse.kron(identity, difference), sparse.kron(difference, identity)])
    conductivity = np.random.default_rng(0).uniform(1, 10, gradient.shape[0])
    return gradient.T @ sparse.diags(conductivity) @ gradient


def stiffness(points: Any, triangles: Any) -> Any:
    """Linear elements for u - laplace(u), numbered by reverse Cuthill-McKee."""
    edges = points[np.roll(triangles, 1, axis=1)] - points[np.roll(triangles, -1, axis=1)]
    area = abs(np.linalg.det(edges[:, :2]))[:, None, None] / 2
    local = edges @ edges.transpose(0, 2, 1) / (4 * area) + area * (1 + np.eye(3)) / 12
    rows, columns = np.repeat(triangles, 3, axis=1), np.tile(triangles, 3)
    matrix = sparse.csr_matrix((local.ravel(), (rows.ravel(), columns.ravel())))
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    return matrix[order][:, order]


def airfoil(n: int) -> Any:
    """The mesh with its triangles quartered until it has at least n nodes."""
    mesh = gallery.load_example("airfoil")
    points, triangles = mesh["vertices"], mesh["elements"].astype(np.int64)
    while len(points) < n:
        ends = np.sort([triangles, np.roll(triangles, -1, axis=1)], axis=0)
        edges, index = np.unique((ends[0] * len(points) + ends[1]).ravel(), return_inverse=True)
        (a, b, c), (ab, bc, ca) = triangles.T, len(points) + index.reshape(-1, 3).T
        triangles = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
        points = np.vstack([points, points[np.array(divmod(edges, len(points)))].mean(axis=0)])
    return stiffness(points, triangles)


def delaunay(n: int) -> Any:
    """A mesh of random points, whose rows differ in length unpredictably."""
    points = np.random.default_rng(0).random((n, 2))
    return stiffness(points, Delaunay(points).simplices)


MATRICES: dict[str, Callable[[int], Any]] = {
    "poisson2d": lambda n: poisson(n, 2),
    "poisson3d": lambda n: poisson(n, 3),
    "diffusion2d": diffusion,
    "airfoil": airfoil,
    "delaunay": delaunay,
}


def load(name: str, n: int) -> Any:
    """The named CSR matrix with about n rows, built once and kept on disk."""
    path = CACHE / f"{name}-{n}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        matrix = sparse.csr_matrix(MATRICES[name](n))
        matrix.eliminate_zeros()
        sparse.save_npz(path, matrix.sorted_indices(), compressed=False)
    return sparse.load_npz(path)
