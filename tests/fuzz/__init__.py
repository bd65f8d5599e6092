"""Fuzz targets, one a module. Each has `seeds()`, and `run(data, folder)`, which may raise only
an `HLEError`."""

import importlib
import warnings
from contextlib import suppress

TARGETS = ("layout", "dates", "timebase", "saved")


def target(name):
    return importlib.import_module(f"fuzz.{name}")


def attempt(module, data, folder):
    """Whether a target gives a result on this input. Whatever escapes from here is a fault."""
    from hle_fast.errors import HLEError, HLEWarning

    with warnings.catch_warnings(), suppress(HLEError):
        warnings.simplefilter("ignore", HLEWarning)
        warnings.filterwarnings("error", category=RuntimeWarning, module=r"hle_fast\.re")
        module.run(data, folder)
        return True
    return False


def read(path, **options):
    """`read` blames the file for whatever a library raises, which would hide our own faults."""
    import hle_fast as hle

    try:
        return hle.read(path, **options)
    except hle.ReadError as error:
        if error.__cause__ is not None:
            raise error.__cause__ from None
        raise


def mutated(seeds, random):
    """A seed with a few bytes changed, lost, repeated or taken from another."""
    data = bytearray(random.choice(seeds))
    for _ in range(random.randint(1, 4)):
        at, other = random.randrange(len(data) + 1), random.choice(seeds)
        begin = random.randrange(len(other))
        news = (random.randbytes(1), other[begin : begin + random.randint(1, 12)], b"", b"9" * 9)
        news += (bytes([random.choice(b'\n\t ,;"#:-.0e()\0')]), b"e308", bytes(9))
        data[at : at + random.choice((0, 1, 1, 8, 200))] = random.choice(news)
    return bytes(data)
