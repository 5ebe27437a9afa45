"""The command line."""

import argparse
import importlib

from . import __doc__ as method

# Each section's module and function. Modules are imported on use, as only some need JAX or PyTorch.
SECTIONS = {
    "small": ("small", "single"),
    "batch": ("small", "batch"),
    "large": ("large", "overhead"),
    "default": ("large", "default"),
    "scaling": ("large", "scaling"),
    "many_fits": ("many_fits", "speed"),
    "million": ("many_fits", "memory"),
    **{
        name: (name, "main")
        for name in ("no_gradient", "rosenbrocks", "refit", "names", "progress")
    },
    **{
        name: ("autodiff", name)
        for name in ("small_torch", "small_jax", "network_torch", "network_jax")
    },
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="+", choices=SECTIONS, metavar="SECTION")
    for name in parser.parse_args().sections:
        module, function = SECTIONS[name]
        getattr(importlib.import_module(f"{__package__}.{module}"), function)()
        print()
