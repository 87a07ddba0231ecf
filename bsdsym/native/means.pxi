# The means of an indexed closure, as `theory/indexed.py` defines them.
#
# Slots are counted from 1, so that 0 is none. `by` holds several as the digits of one number.

cdef struct Spread:  # which probabilities a row of `context.spreads` holds
    int64_t n_passes
    Py_ssize_t cls, by
    const double* chances

cdef struct Means:
    Py_ssize_t n_slots, n_channels, n_transitions, n_rows
    const int* channel_of
    const double* degree
    const unsigned char* closed     # by transition, whether the rate is a polynomial
    const int64_t* starts           # as `codegen/inputs.py` lays the moments out
    const int64_t* terms
    const double* count
    const double* log_factorial
    Spread* spreads                 # for each chunk, n_rows of them
    Py_ssize_t oldest[MAX_CHUNKS]


cdef double mean_of_rate(
    Context* context, int chunk, Py_ssize_t cls, int transition, const double* chances,
    int counted, int by,
) noexcept nogil:
    cdef Means* means = <Means*>context.means
    if means.closed[transition]:
        return closed_mean(context, cls, transition, chances, by*(means.n_slots + 1) + counted)
    cdef Py_ssize_t first = context.start[cls], width = context.start[cls + 1] - first, cell
    cdef const double* spread = spread_of(context, chunk, cls, chances, by)
    cdef const double* rate = context.rates[transition] + first
    cdef double total = 0.0
    if not counted:
        return inner_product(spread, rate, width)
    cdef const double* count = means.count + (counted - 1)*context.n_cells + first
    for cell in range(width):
        total += spread[cell]*rate[cell]*count[cell]
    return total


cdef inline double closed_mean(
    Context* context, Py_ssize_t cls, int transition, const double* chances, Py_ssize_t slots
) noexcept nogil:
    """A sum of factorial moments."""
    cdef Means* means = <Means*>context.means
    cdef const int64_t* span = means.starts + slots*means.n_transitions + transition
    cdef const int64_t* term = means.terms + span[0]
    cdef double total = 0.0, product
    cdef int64_t factor, n_factors
    while term < means.terms + span[1]:
        product = term[1]*context.rates[transition][term[0]*context.n_classes + cls]
        n_factors, term = term[2], term + 3
        for factor in range(n_factors):
            product *= means.degree[term[0]*context.n_classes + cls] - term[1]
            product *= chances[term[2]] if term[2] >= 0 else 1.0
            term += 3
        total += product
    return total


cdef const double* spread_of(
    Context* context, int chunk, Py_ssize_t cls, const double* chances, int by
) noexcept nogil:
    """The probabilities of a class's cells. The latest few are kept, since means share them."""
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t row
    cdef Spread* known
    for row in range(chunk*means.n_rows, (chunk + 1)*means.n_rows):
        known = &means.spreads[row]
        if known.n_passes == context.n_passes and known.cls == cls:
            if known.chances == chances and known.by == by:
                return context.spreads + row*context.widest
    row = chunk*means.n_rows + means.oldest[chunk]
    means.oldest[chunk] = (means.oldest[chunk] + 1) % means.n_rows
    means.spreads[row] = Spread(context.n_passes, cls, by, chances)
    multinomial(context, cls, chances, by, context.spreads + row*context.widest)
    return context.spreads + row*context.widest


cdef void multinomial(
    Context* context, Py_ssize_t cls, const double* chances, int by, double* spread
) noexcept nogil:
    """Write the product of one multinomial for each channel, through logarithms."""
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t first = context.start[cls], width = context.start[cls + 1] - first, cell, slot
    cdef const double* count
    cdef double logarithm = 0.0
    cdef int given, digits, drawn
    for slot in range(means.n_channels):
        logarithm += means.log_factorial[<int>means.degree[slot*context.n_classes + cls]]
    for cell in range(width):
        spread[cell] = logarithm
    for slot in range(means.n_slots):
        given, digits = 0, by
        while digits:
            given += digits % (means.n_slots + 1) == slot + 1
            digits //= means.n_slots + 1
        logarithm = log(chances[slot]) if chances[slot] > 0 else -INFINITY
        count = means.count + slot*context.n_cells + first
        for cell in range(width):
            drawn = <int>count[cell] - given
            if drawn < 0:
                spread[cell] = -INFINITY
            elif drawn > 0:
                spread[cell] += drawn*logarithm - means.log_factorial[drawn]
    for cell in range(width):
        spread[cell] = exp(spread[cell])
