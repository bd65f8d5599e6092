"""The models that the races run on, and the names of the runners."""

import numpy as np

import hle_fast as hle

FULL_POINTS = 10**7
DT = 0.1
FUNCTIONS = [
    np.array(powers, dtype=float)
    for powers in ([0, 1, 0, -1], [0.9, 0, 0.2], [0, 0, 0, -2], [0.2, 0, 0.6])
]
POWERS = tuple(np.concatenate(FUNCTIONS).tolist())
PAPER = hle.Model(*FUNCTIONS[:2], hle.Noise(*FUNCTIONS[2:]))
DOUBLE_WELL = hle.Model(*FUNCTIONS[:2], hle.OU(0.5))
EDGES = np.linspace(-2, 2, 11)
SMALL = 1000

SERIAL, PARALLEL = "hle-fast, serial", "hle-fast"
TENTH = ", a tenth"  # follows the name of a piece of work on a tenth of the points
