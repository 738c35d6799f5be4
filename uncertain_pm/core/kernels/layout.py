"""The ranges that the kernels keep to, and the layout of their scratch array."""

TINY, HUGE = 1e-150, 1e150  # the product of two numbers in this range is a normal float
STRICT = -1.0
LOST = 2  # in place of a side
BRACKET = 2e-13  # the relative width at which a bracket is closed
WIDEST = 128
PADDING = 8  # keeps rows from falling on the same cache sets
# The scratch array `s` is flat, with rows at fixed places, so the compiler knows that they do not
# overlap. The first sixteen hold a 4 x 4 matrix.
ROW = WIDEST + PADDING
MU, GAIN, SLOPE, LARGEST, PASSED, UNSAFE, SWELL, LOW, HIGH, FOUND, SCRATCH = range(
    16 * ROW, 27 * ROW, ROW
)
