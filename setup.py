"""Builds the C extension; the metadata is in pyproject.toml."""

import os
import tempfile
from pathlib import Path

import numpy as np
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Contraction into fused multiply-adds would make the bits depend on the instruction set.
GNU_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise"]


def c_files(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in Path("csrc").rglob(pattern))


class BuildExtension(build_ext):
    def links_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint probe(void) { return omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_shared_lib(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True

    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = MSVC_FLAGS
        else:
            wanted = os.environ.get("NCG_OPENMP") != "0"
            openmp = ["-fopenmp"] if wanted and self.links_openmp() else []
            ext.extra_compile_args = GNU_FLAGS + openmp
            ext.extra_link_args = openmp
            ext.libraries = ["m"]
        super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "ncg._core",
            sources=c_files("*.c"),
            depends=c_files("*.h", "*.inc"),
            include_dirs=["csrc", np.get_include()],
        )
    ],
    cmdclass={"build_ext": BuildExtension},
)
