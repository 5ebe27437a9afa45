"""The surface of least area over a square, with the grid's rows dealt out to MPI ranks.

    mpiexec -n 2 python examples/minimal_surface.py [points per side]

The boundary is that of Scherk's surface, z = log(cos y / cos x), so the answer is known.
"""

import sys

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import ncg

Array = NDArray[np.float64]


class Strip:
    """This rank's rows of the grid's interior, framed by the boundary and two halo rows."""

    def __init__(self, comm: MPI.Intracomm, side: int) -> None:
        if side < comm.size:
            raise ValueError(f"{side} rows are too few for {comm.size} ranks")
        self.comm = comm
        self.above = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
        self.below = comm.rank + 1 if comm.rank + 1 < comm.size else MPI.PROC_NULL
        axis, self.spacing = np.linspace(-1, 1, side + 2, retstep=True)
        first, end = (side * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        self.framed = np.log(np.cos(axis) / np.cos(axis[first : end + 2, None]))
        self.exact = self.framed[1:-1, 1:-1].copy()

    def exchange_halos(self) -> None:
        z = self.framed
        self.comm.Sendrecv(z[1], self.above, recvbuf=z[-1], source=self.below)
        self.comm.Sendrecv(z[-2], self.below, recvbuf=z[0], source=self.above)

    def area(self, heights: Array) -> tuple[float, Array]:
        """The area of the whole surface, and its gradient over this rank's heights."""
        z, h = self.framed, self.spacing
        z[1:-1, 1:-1] = heights
        self.exchange_halos()

        # Each cell is two triangles, with right angles at its top left and bottom right.
        down, across = np.diff(z, axis=0), np.diff(z, axis=1)
        upper = np.sqrt(h**2 + down[:, :-1] ** 2 + across[:-1] ** 2)
        lower = np.sqrt(h**2 + down[:, 1:] ** 2 + across[1:] ** 2)
        pull_down = down[:, 1:-1] * (1 / upper[:, 1:] + 1 / lower[:, :-1])
        pull_across = across[1:-1] * (1 / upper[1:] + 1 / lower[:-1])
        gradient = -h / 2 * (np.diff(pull_down, axis=0) + np.diff(pull_across, axis=1))

        # The cells between two strips are computed by both, and counted by the lower one.
        counted = slice(None if self.below == MPI.PROC_NULL else -1)
        own_area = h / 2 * (upper[counted].sum() + lower[counted].sum())
        return self.comm.allreduce(own_area), gradient


def main(comm: MPI.Intracomm, side: int = 200) -> tuple[ncg.Result, float]:
    strip = Strip(comm, side)
    res = ncg.minimize(strip.area, True, np.zeros_like(strip.exact), gtol=0, grtol=1e-7, comm=comm)
    error = comm.allreduce(abs(res.x - strip.exact).max(), MPI.MAX)
    if comm.rank == 0:
        print(res.message)
        print(f"area {res.fun:.6f} after {res.nit} iterations, {error:.1e} from Scherk's surface")
    return res, error


if __name__ == "__main__":
    main(MPI.COMM_WORLD, *map(int, sys.argv[1:]))
