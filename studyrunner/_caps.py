"""Limits on input, far above real use. Each is stated in docs/study-file.md.

Those that bound the work of reading hold for saved studies too, so they may never be lowered.
"""

STUDY_BYTES = 1_000_000
FILE_BYTES = 100_000_000
DATA_FILES = 2000  # under one `data`
NESTING = 32
VALUES = 200_000  # after aliases are expanded
EXPRESSION_CHARACTERS = 1000
EXPRESSION_DEPTH = 100
POWER = 100
POINTS = 10_000
FIELD_CELLS = 2000  # in one column
FIELD_SITES = 2000
FIELD_NUMBERS = 200_000  # cells times sites
FIELD_DATA = 2000
MOVED_FIELD_NUMBERS = 2000  # of all fields, where subset simulation or updating moves each of them
PARAMETERS = 300  # three Sobol dimensions each must fit the table of direction numbers
NAMED_PARAMETERS = 2000
ERRORS = 200  # reading stops there
MODELS = 100
SAMPLES = 2**32
RELIABILITY_RUNS = 10**7  # for each limit
RUNS = 10**11
TABLE_ROWS = 20_000_000
COMBINATIONS = 1_000_000
PROBABILISTIC_COMBINATIONS = 10_000
