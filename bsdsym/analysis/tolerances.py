"""The tolerances that several analyses share. Each of the others stands beside its algorithm."""

TINY = 1e-300  # added to a divisor that may be zero
FAINTEST = 1e-250  # below any seed that can be followed, with room left to multiply by a tolerance
LAST_DIGIT = 4e-16  # the relative error of one or two operations
ROUNDING = 2e-15  # the relative error of a short sum, such as one entry of the right-hand side
EMPTY = 1e-14  # what is lost in 1 - x, so that a smaller fraction cannot be told from 0
NOISE = 1e-12  # the relative error that rounding reaches in a linear solve or a long sum
NEUTRAL = 1e-11  # of the fastest rate: the error of a computed state can give a rate this large
DECAYING = 100 * NEUTRAL  # a decay this fast is trusted without following it to its end
SAME = 1e-9  # states are found to 1e-10, so two that are closer than this are one
ACCURACY = 1e-6  # the error allowed in a reported fraction
INSIGNIFICANT = ACCURACY / 10  # a share of the nodes that cannot affect a reported fraction
