"""Builds the extensions from the same sources as the C library."""

import os
import re
import runpy
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

CSRC = Path("csrc")
HEADER = CSRC / "include/hle.h"
SOURCES = sorted(set(CSRC.glob("*/*.c")) - set(CSRC.glob("tests/*")))
MATH_FLAGS = ["-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]
SHARED_FLAGS = ["-fvisibility=hidden", "-pthread", "-g0", "-DHLE_API="]
LIBRARY_FLAGS = ["-std=c11", "-O3", "-fno-wrapv", *MATH_FLAGS, *SHARED_FLAGS]
BINDING_FLAGS = ["-O1", *SHARED_FLAGS]  # they only pass arguments on
# For a wheel that serves every Python from 3.11 on. Other builds are for the Python that runs them.
STABLE_ABI = os.environ.get("HLE_STABLE_ABI") == "1"
if STABLE_ABI:
    BINDING_FLAGS += ["-DPy_LIMITED_API=0x030B0000", "-Werror=implicit-function-declaration"]
if os.name == "nt":  # see csrc/cmake/windows.cmake
    LIBRARY_FLAGS += ["-Wa,-muse-unaligned-vector-move"]


@cache
def inputs_of(source: Path) -> frozenset[Path]:
    """A C file and the library's headers that it includes, directly or not."""
    names = set(re.findall(r'"([\w/]+\.h)"', source.read_text(encoding="utf-8")))
    headers = [folder / name for name in names for folder in (CSRC, HEADER.parent)]
    return frozenset([source]).union(*(inputs_of(path) for path in headers if path.exists()))


class BuildExtensions(build_ext):
    """Compiles what has changed, on every core, and leaves hle.h where `get_include` looks."""

    def run(self) -> None:
        super().run()
        include = Path(self.get_ext_fullpath("hle_fast.capi")).with_name("include")
        self.mkpath(str(include))
        self.copy_file(str(HEADER), str(include))

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise PlatformError("hle-fast needs gcc or clang, not MSVC; see docs/installing.md")
        with ThreadPoolExecutor(self.parallel or os.cpu_count()) as pool:
            # The kernels take longest, so they go first. Cython runs meanwhile.
            sources = sorted(
                SOURCES, key=lambda path: CSRC / "kernels/simd.h" not in inputs_of(path)
            )
            library = [pool.submit(self.compile, path, LIBRARY_FLAGS) for path in sources]
            bindings = []
            for extension in self.extensions:
                (translated,) = cythonize(
                    extension, build_dir="build/cython", language_level=3, force=self.force
                )
                bindings.append(
                    pool.submit(self.compile, Path(translated.sources[0]), BINDING_FLAGS)
                )
        for extension, binding in zip(self.extensions, bindings, strict=True):
            objects = [job.result() for job in (binding, *library)]
            target = self.get_ext_fullpath(extension.name)
            self.compiler.link_shared_object(
                objects, target, libraries=["m"], extra_postargs=["-pthread"]
            )

    def compile(self, source: Path, flags: list[str]) -> str:
        """The object file. It outlives pip's temporary folders, in one named for its command."""
        command = repr([self.compiler.compiler_so, self.compiler.include_dirs, flags])
        folder = f"build/objects/{zlib.crc32(command.encode()):08x}"
        (target,) = self.compiler.object_filenames([str(source)], output_dir=folder)
        changed = max(path.stat().st_mtime for path in inputs_of(source))
        if self.force or not os.path.exists(target) or os.path.getmtime(target) <= changed:
            include = [str(CSRC), str(HEADER.parent)]
            self.compiler.compile([str(source)], folder, include_dirs=include, extra_postargs=flags)
        return target


# Before anything else, since an sdist and a wheel hold these files too.
runpy.run_path("tools/cython_from_header.py")["write"](HEADER, Path("hle_fast"))

setup(
    ext_modules=[
        Extension(f"hle_fast.{name}", [f"hle_fast/{name}.pyx"], py_limited_api=STABLE_ABI)
        for name in ("_core", "capi")
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
    cmdclass={"build_ext": BuildExtensions},
)
