"""Sizes beyond which input is refused at once. Each lies well above real use."""

FILE_BYTES = 5_000_000  # a model file
TABLE_BYTES = 100_000_000
TABLE_CELLS = 5_000_000
FORMULA_CHARACTERS = 20_000
FORMULA_NESTING = 100
FORMULA_STEPS = 500_000  # distinct numbers and operations in a whole model
STAGES = 1_000
ARRAY_STAGES = 3_000  # for plain arrays, which need no formulas
PARAMETERS = 10_000
CORRELATED = 1_000
GRID_POINTS = 4_000_000
DRAWS = 10**11
NUMBERS_KEPT = 100_000_000  # draws x (uncertain parameters + 2)
WORKERS = 1_024
CURVE_POINTS = 10_000
EQUATION_TERMS = 2_000
MESH = 3_000
CLASSES = 100
MESH_POINTS = 100_000  # sizes x ages x classes
KERNEL_CELLS = 40_000_000
ASSEMBLED_CELLS = 12_000_000
RENEWAL_CELLS = 2_000
RENEWAL_STEPS = 10_000_000
TIME_STEPS = 200_000
RESAMPLES = 1_000_000
