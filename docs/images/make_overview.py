"""Draw overview.png, the README's picture. Usage: python docs/images/make_overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import ncg


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    p = ncg.problems.zigzag()
    runs = [("steepest", "steepest descent", "0.15"), ("hz", "conjugate gradients", "C1")]
    for method, name, color in runs:
        res = ncg.minimize(p.f, p.g, p.x0, method=method, line_search="exact", history="x")
        label = f"{name}, {res.nit} steps"
        res.plot_path(p.f, ax=left, resolution=250, label=label, color=color, linewidth=1.5)
    left.set_title("Down a narrow valley, with exact searches")
    left.get_legend().set_loc("lower right")

    methods = {"ncg default": "auto", "ncg hz": "hz"}
    methods |= {f"SciPy {name}": f"scipy:{name}" for name in ["CG", "L-BFGS-B"]}
    ncg.compare(ncg.problems.classical(), methods).plot_profile(ax=right)
    right.set_title("Performance profile: higher is better")
    figure.savefig(Path(__file__).with_name("overview.png"), dpi=130)


if __name__ == "__main__":
    main()
