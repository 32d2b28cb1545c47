"""Sizes past which a request is refused before anything is allocated."""

# A file is read whole into memory, and 50 million rows of t, x and y with errors take about this.
MAX_FILE_BYTES = 4 * 2**30
# One copy of such a series takes 1.2 GB, and a fit holds several.
MAX_ROWS = 50_000_000
# The code of a likelihood, and the wait to compile it, grow faster than the number of components.
MAX_COMPONENTS = 12
# These are hundreds of times the defaults, or more chains than cores, so more is likely a slip.
MAX_DRAWS = 2_000_000
MAX_CHAINS = 64
MAX_REPLICATES = 2_000_000
# Each alias is one more term at every frequency, while the closed form gives them all at once.
MAX_ALIASES = 10_000
# 4 GB of doubles.
MAX_ARRAY_VALUES = 500_000_000
# Of a parameter that changes. Each is a dimension for the sampler, and a column at every row.
MAX_COEFFICIENTS = 64
