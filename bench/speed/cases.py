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
SCALES, RATE, SENSOR = (0.3, 3.0), 1.0, 0.05
TWO_SCALES = hle.OU(SCALES[0]) + hle.OU(SCALES[1])
LINEAR_TWO_SCALES = hle.Model([0, -RATE], [1], TWO_SCALES)
WELL_TWO_SCALES = hle.Model(*FUNCTIONS[:2], TWO_SCALES)
EDGES = np.linspace(-2, 2, 11)
SMALL = 1000

SERIAL, PARALLEL = "hle-fast, serial", "hle-fast"
TENTH = ", a tenth"  # follows the name of a piece of work on a tenth of the points
