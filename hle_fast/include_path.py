"""Where other extensions find the C header."""

from pathlib import Path


def get_include() -> str:
    """The folder of `hle.h`, for the include path of code that cimports `hle_fast.capi`."""
    return str(Path(__file__).resolve().with_name("include"))
