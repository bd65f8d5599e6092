"""python -m fuzz TARGET [libFuzzer's flags]: fuzz one parser with atheris.

The corpus, and any input that found a fault, are kept in build/fuzz/TARGET. To repeat a fault,
give its file in place of the flags.
"""

import sys
import tempfile
from pathlib import Path

import atheris

from fuzz import attempt, target

name, *flags = sys.argv[1:]
kept = Path("build/fuzz", name)
with atheris.instrument_imports(include=["hle_fast"], enable_loader_override=False):
    module = target(name)
    (corpus := kept / "corpus").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for number, seed in enumerate(module.seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
            attempt(module, seed, Path(scratch))  # so that late imports are instrumented too

if all(flag.startswith("-") for flag in flags):
    flags.append(str(corpus))
limits = ["-timeout=60", "-rss_limit_mb=4096", "-max_len=4096", f"-artifact_prefix={kept}/"]
atheris.Setup([sys.argv[0], *limits, *flags], lambda data: attempt(module, data, kept))
atheris.Fuzz()
