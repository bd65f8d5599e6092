"""A signal stops a long call in the middle, and little memory is needed beyond the input."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from reference import PAPER

import hle_fast as hle
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record

ENDLESS = np.broadcast_to(0.25, 2**44)  # days of work, in eight bytes


def jumps_and_then_infinity():
    """One task with a minute of work. A call that sees it through raises DataError."""
    x = np.random.default_rng(0).uniform(-1, 1, 64 * 100_000)
    x[-2], x[-1] = np.nan, np.inf
    return x


CALLS = {
    "likelihood": lambda workers: hle.log_likelihood(PAPER, ENDLESS, 0.1, workers=workers),
    "moments": lambda workers: hle.bin_moments(ENDLESS, [0, 1], stride=16_381, workers=workers),
    "simulation": lambda workers: hle.simulate(
        PAPER, 10**5, 0.1, paths=9, substeps=10**6, rng=0, workers=workers
    ),
}


class Alarm(Exception):
    pass


@pytest.fixture
def alarm():
    def ring(*_):
        raise Alarm

    before = signal.signal(signal.SIGALRM, ring)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.2)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("name", CALLS)
def test_a_signal_stops_an_endless_call(name, workers, alarm):
    alarm()
    with pytest.raises(Alarm):
        CALLS[name](workers)


def test_a_signal_is_heard_among_the_phases_of_a_long_stride(alarm):
    record = as_record(jumps_and_then_infinity(), workers=1)
    alarm()
    with pytest.raises(Alarm) as caught:
        gather(record, "continuous", np.linspace(-1, 1, 129), 100_000)
    assert caught.value.__context__ is None  # else the infinity was reached first


GROWTH = """
import numpy as np
import hle_fast as hle
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

model = hle.Model([0, -1], [1, 0, 0.1], hle.OU(0.5))
x = hle.simulate(model, 8_000_000, 0.1, rng=0)
before = peak()
hle.log_likelihood_gradient(model, x[::2], 0.1, information=True, workers=2)
hle.bin_moments(x, np.linspace(-1, 1, 1001), stride=1000, workers=2)
gather(as_record(x[:2_000_000], workers=2), "continuous", np.linspace(-2, 2, 49))
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_beyond_the_input_stays_under_20_mb():
    done = subprocess.run([sys.executable, "-c", GROWTH], capture_output=True, check=True)
    assert int(done.stdout) * 1024 < 20e6
