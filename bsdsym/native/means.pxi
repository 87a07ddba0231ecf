# The means of an indexed closure, as `theory/indexed.py` defines them.
#
# A kernel counts slots from 1, so that 0 is none, and its `by` holds several as the digits of one
# number. A polynomial is averaged by its factorial moments. A table is averaged with the
# multinomial probabilities of the cells or, if it is on the sums of `problem/sums.py`, with their
# distribution.

cdef enum:
    CACHE_LINE = 16  # in doubles; it keeps what the chunks write apart
    MOST_GIVEN = 8
    SPARE_ROWS = 2  # of each chunk's rows: for a finished convolution, and for work in progress

cdef struct Spread:  # which probabilities a row of `context.spreads` holds
    int64_t n_passes
    Py_ssize_t cls, by, length
    const double* chances

cdef struct Means:
    Py_ssize_t n_slots, n_channels, n_rows
    int most_given
    const int* channel_of
    const double* degree
    const unsigned char* closed     # by transition, whether the rate is a polynomial
    const int64_t* starts           # as `codegen/inputs.py` lays the moments out
    const int64_t* terms
    const double* numbers
    double* slopes                  # for each chunk, a `linear_part`
    Spread linear[MAX_CHUNKS]       # and whose it is
    const double* count             # on cells
    const double* log_factorial
    const int64_t* jumps            # on sums, and else NULL
    Spread* spreads                 # for each chunk, n_rows of them
    Py_ssize_t oldest[MAX_CHUNKS]

cdef struct Node:  # one of a class, of which some groups are given to be in certain slots
    Py_ssize_t cls
    const double* chances
    int n_given
    int given[MOST_GIVEN]


cdef double mean_of_rate(
    Context* context, int chunk, Py_ssize_t cls, int transition, const double* chances,
    int counted, int by,
) noexcept nogil:
    cdef Means* means = <Means*>context.means
    cdef Node node
    cdef double ways = 1.0, total = 0.0, more
    cdef int index, repeats = 0, digits = by
    node.cls, node.chances, node.n_given = cls, chances, 0
    while digits:
        ways *= give(context, &node, digits % (means.n_slots + 1) - 1)
        digits //= means.n_slots + 1
    if not ways > 0 or (counted and memberships(context, cls, means.channel_of[counted - 1]) == 0):
        return 0.0
    if not means.closed[transition] and means.jumps == NULL:
        return mean_over_cells(context, chunk, cls, transition, chances, counted, by)
    if not counted:
        return ways*given_mean(context, chunk, transition, &node)
    # Each counted group is one of those given, or another that has fallen into that slot.
    for index in range(node.n_given):
        repeats += node.given[index] == counted - 1
    if repeats:
        total = repeats*given_mean(context, chunk, transition, &node)
    more = give(context, &node, counted - 1)*chances[counted - 1]
    if more > 0:
        total += more*given_mean(context, chunk, transition, &node)
    return ways*total


cdef inline double memberships(Context* context, Py_ssize_t cls, int channel) noexcept nogil:
    return (<Means*>context.means).degree[channel*context.n_classes + cls]


cdef inline double free_groups(Context* context, Node* node, int channel) noexcept nogil:
    """The memberships in a channel whose slots are not given."""
    cdef double left = memberships(context, node.cls, channel)
    cdef int index
    for index in range(node.n_given):
        left -= (<Means*>context.means).channel_of[node.given[index]] == channel
    return left


cdef inline double give(Context* context, Node* node, int slot) noexcept nogil:
    """Put one more group in a slot, and return how many there were to choose from."""
    cdef double left = free_groups(context, node, (<Means*>context.means).channel_of[slot])
    node.given[node.n_given] = slot
    node.n_given += 1
    return left


cdef double given_mean(Context* context, int chunk, int transition, Node* node) noexcept nogil:
    cdef Means* means = <Means*>context.means
    if not means.closed[transition]:
        return mean_over_sums(context, chunk, transition, node)
    cdef const double* slopes = linear_part(context, chunk, transition, node)
    cdef const int64_t* term = means.terms + means.starts[2*transition + 1]
    cdef const double* coefficients = context.rates[transition] + node.cls
    cdef double total = slopes[means.n_slots + means.n_channels]
    cdef int index
    for index in range(node.n_given):
        total += slopes[node.given[index]]
    for index in range(means.n_channels):
        total += free_groups(context, node, index)*slopes[means.n_slots + index]
    while term < means.terms + means.starts[2*transition + 2]:
        total += means.numbers[term[1]]*coefficients[term[0]*context.n_classes]*factorial_moment(
            context, node, term + 3, term[2], 0, 0
        )
        term += 3 + term[2]
    return total


cdef inline const double* linear_part(
    Context* context, int chunk, int transition, Node* node
) noexcept nogil:
    """What a group adds to a polynomial in each slot, and on average in each channel; the constant.

    The last of these is kept, since the means for all slots share it.
    """
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t length = means.n_slots + means.n_channels + 1
    cdef double* slopes = means.slopes + chunk*(length + CACHE_LINE)
    if holds(context, &means.linear[chunk], node.cls, node.chances, transition):
        return slopes
    means.linear[chunk] = Spread(context.n_passes, node.cls, transition, length, node.chances)
    cdef const int64_t* term = means.terms + means.starts[2*transition]
    cdef double value
    memset(slopes, 0, length*sizeof(double))
    while term < means.terms + means.starts[2*transition + 1]:
        value = means.numbers[term[1]]*context.rates[transition][term[0]*context.n_classes + node.cls]
        if term[2]:
            slopes[term[3]] += value
            slopes[means.n_slots + means.channel_of[term[3]]] += value*node.chances[term[3]]
        else:
            slopes[length - 1] += value
        term += 3 + term[2]
    return slopes


cdef double factorial_moment(
    Context* context, Node* node, const int64_t* slots, int n, int taken, int drawn
) noexcept nogil:
    """The mean number of ways to pick distinct groups in n slots, which are in order.

    The bits of `taken` are the given groups that were picked already, and `drawn` counts the free
    ones that were, in the channel of the first slot.
    """
    if n == 0:
        return 1.0
    cdef const int* channel_of = (<Means*>context.means).channel_of
    cdef int index, same = n > 1 and channel_of[slots[1]] == channel_of[slots[0]]
    cdef double total = free_groups(context, node, channel_of[slots[0]]) - drawn
    total *= node.chances[slots[0]]
    if n > 1 and total != 0:
        total *= factorial_moment(context, node, slots + 1, n - 1, taken, same*(drawn + 1))
    for index in range(node.n_given):
        if node.given[index] == slots[0] and not taken >> index & 1:
            total += factorial_moment(
                context, node, slots + 1, n - 1, taken | 1 << index, same*drawn
            )
    return total


cdef inline bint holds(
    Context* context, Spread* known, Py_ssize_t cls, const double* chances, Py_ssize_t by
) noexcept nogil:
    if known.n_passes != context.n_passes or known.cls != cls:
        return False
    return known.chances == chances and known.by == by


cdef Py_ssize_t row_for(
    Context* context, int chunk, Py_ssize_t cls, const double* chances, int by
) noexcept nogil:
    """The row with some probabilities. The latest few are kept, and a new one has no length."""
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t row, kept = means.n_rows - SPARE_ROWS
    for row in range(chunk*means.n_rows, chunk*means.n_rows + kept):
        if holds(context, &means.spreads[row], cls, chances, by):
            return row
    row = chunk*means.n_rows + means.oldest[chunk]
    means.oldest[chunk] = (means.oldest[chunk] + 1) % kept
    means.spreads[row] = Spread(context.n_passes, cls, by, 0, chances)
    return row


cdef double mean_over_sums(Context* context, int chunk, int transition, Node* node) noexcept nogil:
    """Convolve all groups but a few of each channel once. Each mean adds those that it leaves free."""
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t cls = node.cls, most = row_for(context, chunk, cls, node.chances, 0)
    cdef Py_ssize_t row = (chunk + 1)*means.n_rows - SPARE_ROWS, key = 0, at = context.start[cls]
    cdef int channel, index, degree, held
    if means.spreads[most].length == 0:
        context.spreads[most*context.widest], means.spreads[most].length = 1.0, 1
        for channel in range(means.n_channels):
            degree = <int>memberships(context, cls, channel)
            add_groups(context, node, channel, degree - means.most_given, most, row + 1)
    for index in range(node.n_given):
        key = key*(means.n_channels + 1) + means.channel_of[node.given[index]] + 1
        at += means.jumps[cls*means.n_slots + node.given[index]]
    cdef double* spread = context.spreads + row*context.widest
    if not holds(context, &means.spreads[row], cls, node.chances, key):
        means.spreads[row] = means.spreads[most]
        means.spreads[row].by = key
        memcpy(spread, context.spreads + most*context.widest, means.spreads[row].length*sizeof(double))
        for channel in range(means.n_channels):
            held = max(0, <int>memberships(context, cls, channel) - means.most_given)
            degree = <int>free_groups(context, node, channel)
            add_groups(context, node, channel, degree - held, row, row + 1)
    return inner_product(spread, context.rates[transition] + at, means.spreads[row].length)


cdef hot add_groups(
    Context* context, Node* node, int channel, int copies, Py_ssize_t row, Py_ssize_t spare_row
) noexcept nogil:
    """Convolve a row with so many groups of a channel."""
    cdef Means* means = <Means*>context.means
    cdef const int64_t* jumps = means.jumps + node.cls*means.n_slots
    cdef double* spread = context.spreads + row*context.widest
    cdef double* before = context.spreads + spare_row*context.widest
    cdef Py_ssize_t length = means.spreads[row].length, reach = 0, place
    cdef int slot, copy, first = means.n_slots, stop = 0
    cdef double chance
    for slot in range(means.n_slots if copies > 0 else 0):
        if means.channel_of[slot] == channel:
            first, stop, reach = min(first, slot), slot + 1, max(reach, jumps[slot])
    for copy in range(copies if reach else 0):
        memcpy(before, spread, length*sizeof(double))
        memset(spread, 0, (length + reach)*sizeof(double))
        for slot in range(first, stop):
            chance = node.chances[slot]
            for place in range(length):
                spread[jumps[slot] + place] += chance*before[place]
        length += reach
    means.spreads[row].length = length


cdef double mean_over_cells(
    Context* context, int chunk, Py_ssize_t cls, int transition, const double* chances,
    int counted, int by,
) noexcept nogil:
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t first = context.start[cls], width = context.start[cls + 1] - first, cell
    cdef Py_ssize_t row = row_for(context, chunk, cls, chances, by)
    cdef double* spread = context.spreads + row*context.widest
    cdef double* spare = context.spreads + ((chunk + 1)*means.n_rows - 1)*context.widest
    cdef const double* rate = context.rates[transition] + first
    cdef double total = 0.0
    if means.spreads[row].length == 0:
        multinomial(context, cls, chances, by, spread, spare)
        means.spreads[row].length = width
    if not counted:
        return inner_product(spread, rate, width)
    cdef const double* count = means.count + (counted - 1)*context.n_cells + first
    for cell in range(width):
        total += spread[cell]*rate[cell]*count[cell]
    return total


cdef hot multinomial(
    Context* context, Py_ssize_t cls, const double* chances, int by, double* spread, double* own
) noexcept nogil:
    """Write the outer product of one multinomial for each channel. `own` is room for one of them."""
    cdef Means* means = <Means*>context.means
    cdef Py_ssize_t stride = 1, size, cell, place
    cdef int first = 0, stop, slot, degree
    cdef double factor
    spread[0] = 1.0
    while first < means.n_slots:
        degree, size, stop = <int>memberships(context, cls, means.channel_of[first]), 1, first + 1
        while stop < means.n_slots and means.channel_of[stop] == means.channel_of[first]:
            size, stop = size*(degree + stop - first)//(stop - first), stop + 1
        if degree:
            for cell in range(size):
                own[cell] = means.log_factorial[degree]
            for slot in range(first, stop):
                add_logarithms(context, cls, chances, by, slot, stride, size, own)
            for cell in range(size - 1, -1, -1):
                factor = exp(own[cell])
                for place in range(stride):
                    spread[cell*stride + place] = factor*spread[place]
        first, stride = stop, stride*size


cdef inline void add_logarithms(
    Context* context, Py_ssize_t cls, const double* chances, int by, int slot,
    Py_ssize_t stride, Py_ssize_t size, double* logarithms,
) noexcept nogil:
    """Add that of chance^n / n!, where n counts the groups in a slot that are not given."""
    cdef Means* means = <Means*>context.means
    cdef const double* count = means.count + slot*context.n_cells + context.start[cls]
    cdef double logarithm = log(chances[slot]) if chances[slot] > 0 else -INFINITY
    cdef Py_ssize_t cell
    cdef int given = 0, drawn
    while by:
        given += by % (means.n_slots + 1) == slot + 1
        by //= means.n_slots + 1
    for cell in range(size):
        drawn = <int>count[cell*stride] - given
        if drawn < 0:
            logarithms[cell] = -INFINITY
        elif drawn > 0:
            logarithms[cell] += drawn*logarithm - means.log_factorial[drawn]
