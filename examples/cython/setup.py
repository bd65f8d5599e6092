"""Builds the example: `python setup.py build_ext --inplace`."""

from Cython.Build import cythonize
from setuptools import Extension, setup

import hle_fast

extension = Extension("relaxation", ["relaxation.pyx"], include_dirs=[hle_fast.get_include()])
setup(ext_modules=cythonize([extension], language_level=3))
