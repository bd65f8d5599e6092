"""Builds the extensions from the same sources as the C library."""

from glob import glob
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Not plain "hle", for which the linker might find an installed libhle first.
LIBRARY = "hle_bundled"
SOURCES = sorted(glob("csrc/*.c"))
HEADERS = sorted(glob("csrc/*.h") + glob("csrc/kernels/*.h") + glob("csrc/include/*.h"))
MATH_FLAGS = ["-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]
SHARED_FLAGS = ["-fvisibility=hidden", "-pthread", "-g0", "-DHLE_API="]


class BuildExtensions(build_ext):
    """Compiles the library first, and leaves its header where `get_include` looks."""

    def run(self) -> None:
        self.run_command("build_clib")
        archive = Path(self.get_finalized_command("build_clib").build_clib, f"lib{LIBRARY}.a")
        for extension in self.extensions:
            extension.depends = [*extension.depends, *SOURCES, *HEADERS]
            extension.extra_objects = [str(archive)]
        super().run()
        include = Path(self.get_ext_fullpath("hle_fast.capi")).with_name("include")
        self.mkpath(str(include))
        self.copy_file("csrc/include/hle.h", str(include))


library = {
    "sources": SOURCES,
    "obj_deps": {"": HEADERS},
    "include_dirs": ["csrc/include"],
    "cflags": ["-std=c11", "-O3", "-fno-wrapv", *MATH_FLAGS, *SHARED_FLAGS],
}
extensions = [
    Extension(
        f"hle_fast.{name}",
        sources=[f"hle_fast/{name}.pyx"],
        include_dirs=["csrc/include"],
        extra_compile_args=SHARED_FLAGS,
        extra_link_args=["-pthread"],
        libraries=["m"],
    )
    for name in ("_core", "capi")
]

setup(
    libraries=[(LIBRARY, library)],
    ext_modules=cythonize(extensions, build_dir="build/cython", language_level=3),
    cmdclass={"build_ext": BuildExtensions},
)
