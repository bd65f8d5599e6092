"""Builds the extension from the same sources as the C library."""

from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

C_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]

core = Extension(
    "hle_fast._core",
    sources=["hle_fast/_core.pyx", *sorted(glob("csrc/*.c"))],
    depends=sorted(glob("csrc/**/*.h", recursive=True)),
    include_dirs=["csrc/include"],
    define_macros=[("HLE_API", "")],
    extra_compile_args=[*C_FLAGS, "-pthread", "-g0"],
    extra_link_args=["-pthread"],
    libraries=["m"],
)

setup(ext_modules=cythonize([core], build_dir="build/cython", language_level=3))
