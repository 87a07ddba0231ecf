# The convolutions at the nodes of one graph. `theory/coins.py` is the NumPy form, and explains them.

cdef enum:
    FEW_MOMENTS = 4  # those of a cubic in one count, or of a product of two

cdef struct CoinRate:
    const double* table
    const int64_t* start
    const double* gains
    const int* jumps
    const int* sort             # the fields of `Shifts`
    const int* first
    const int* row
    const int* column
    const double* value
    const double* dense

cdef struct Coins:
    Py_ssize_t n_states, n_links, n_rates
    const int64_t* start        # each class's first link
    CoinRate* rates
    double* room
    Py_ssize_t room_start[MAX_CHUNKS + 1]
    const CoinRate* rate        # from here on, the call at hand
    int order
    const double* chances
    const double* direction
    double* out


cdef read_coin_rate(CoinRate* into, rate):
    memset(into, 0, sizeof(CoinRate))
    into.table, into.start = <double*>address(rate.table), <int64_t*>address(rate.start)
    if rate.gains is not None:
        into.gains = <double*>address(rate.gains)
    if rate.jumps is not None:
        into.jumps = <int*>address(rate.jumps)
    if rate.shifts is not None:
        sort, first, row, column, value, dense = rate.shifts
        into.sort, into.first = <int*>address(sort), <int*>address(first)
        into.row, into.column = <int*>address(row), <int*>address(column)
        into.value, into.dense = <double*>address(value), <double*>address(dense)


cdef Py_ssize_t room_for(Context* context, int chunk) noexcept:
    """What `carry` needs for the largest class of a chunk."""
    cdef Coins* coins = <Coins*>context.coins
    cdef Py_ssize_t most = 0, index, cls, width, degree
    for index in range(coins.n_rates):
        for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
            width = coins.rates[index].start[cls + 1] - coins.rates[index].start[cls]
            degree = coins.start[cls + 1] - coins.start[cls]
            most = max(most, 2*(degree + 4)*width + degree*(coins.n_states + 2))
    return most + CACHE_LINE


cdef void convolve(
    Context* context, int transition, int order, const double* chances, const double* direction,
    double* out,
) noexcept nogil:
    cdef Coins* coins = <Coins*>context.coins
    coins.rate, coins.order = &coins.rates[transition], order
    coins.chances, coins.direction, coins.out = chances, direction, out
    if order < 2 or coins.rate.gains or coins.rate.jumps or coins.rate.sort:
        context.run(<Task>convolve_chunk, context, context.n_chunks)


cdef hot_inlined convolve_chunk(void* data, int chunk) noexcept nogil:
    cdef Context* context = <Context*>data
    cdef Coins* coins = <Coins*>context.coins
    cdef double* room = coins.room + coins.room_start[chunk]
    cdef Py_ssize_t first = context.chunks[chunk], stop = context.chunks[chunk + 1], cls
    cdef Py_ssize_t n_moments = coins.rate.start[1] if coins.rate.sort else 0
    if coins.rate.gains:
        add_gains(coins, first, stop, room)
    elif not (coins.rate.jumps or coins.rate.sort):
        add_constant(coins, first, stop)
    elif coins.order == 2:
        for cls in range(first, stop):
            carry(coins, cls, room, True)
    elif n_moments == 3:
        carry_few_moments(coins, first, stop, room, 3)
    elif n_moments == FEW_MOMENTS:
        carry_few_moments(coins, first, stop, room, FEW_MOMENTS)
    else:
        for cls in range(first, stop):
            carry(coins, cls, room, False)


cdef inline void add_constant(Coins* coins, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t cls, state, link
    cdef const double* table = coins.rate.table
    cdef double* out = coins.out
    for cls in range(first, stop if coins.order == 0 else first):
        out[cls*coins.n_rates] += table[cls]
    for state in range(coins.n_states if coins.order else 0):
        out = coins.out + state*coins.n_links
        for cls in range(first, stop):
            for link in range(coins.start[cls], coins.start[cls + 1]):
                out[link] += table[cls]


cdef inline void add_gains(
    Coins* coins, Py_ssize_t first, Py_ssize_t stop, double* room
) noexcept nogil:
    """A linear rate: what the other links add is a sum from the left plus one from the right.

    Along a direction, the held neighbour's own gain counts by how much the others' chances grow.
    """
    cdef Py_ssize_t n = coins.n_links, n_states = coins.n_states, cls, link, at, own, degree
    cdef const double* gains = coins.rate.gains
    cdef const double* chances = coins.direction if coins.order == 2 else coins.chances
    cdef double* out = coins.out
    cdef double total, mass, term, part, others, factor = 1.0
    for cls in range(first, stop):
        own, degree = coins.start[cls], coins.start[cls + 1] - coins.start[cls]
        total, mass = coins.rate.table[cls] if coins.order < 2 else 0.0, 0.0
        for link in range(degree):
            term = part = 0.0
            at = own + link
            while at < n_states*n:
                term += chances[at]*gains[at]
                part += chances[at]
                at += n
            room[4*link], room[4*link + 1], room[4*link + 2], room[4*link + 3] = total, term, mass, part
            total += term
            mass += part
        if coins.order == 0:
            out[cls*coins.n_rates] += total
            continue
        total = mass = 0.0
        for link in range(degree - 1, -1, -1):
            others, at = room[4*link] + total, own + link
            if coins.order == 2:
                factor = room[4*link + 2] + mass
            while at < n_states*n:
                out[at] += others + factor*gains[at]
                at += n
            total += room[4*link + 1]
            mass += room[4*link + 3]


cdef inline Py_ssize_t reach(Coins* coins, Py_ssize_t link) noexcept nogil:
    """How much longer a link makes the vector."""
    cdef Py_ssize_t state, most = 0
    for state in range(coins.n_states if coins.rate.jumps else 0):
        most = max(most, coins.rate.jumps[state*coins.n_links + link])
    return most


cdef inline void push(
    Coins* coins, Py_ssize_t link, Py_ssize_t state, double factor, input vector,
    Py_ssize_t length, output into,
) noexcept nogil:
    """Add a multiple of a shifted vector."""
    cdef const CoinRate* rate = coins.rate
    cdef Py_ssize_t at, own
    if rate.jumps:
        own = rate.jumps[state*coins.n_links + link]
        for at in range(length):
            into[own + at] += factor*vector[at]
    else:
        own = rate.sort[link]*coins.n_states + state
        for at in range(rate.first[own], rate.first[own + 1]):
            into[rate.row[at]] += factor*rate.value[at]*vector[rate.column[at]]


cdef inline const double* pull(
    Coins* coins, Py_ssize_t link, Py_ssize_t state, const double* table, Py_ssize_t length,
    double* spare,
) noexcept nogil:
    """A table times a shift."""
    cdef const CoinRate* rate = coins.rate
    cdef Py_ssize_t at, own
    if rate.jumps:
        return table + rate.jumps[state*coins.n_links + link]
    memset(spare, 0, length*sizeof(double))
    own = rate.sort[link]*coins.n_states + state
    for at in range(rate.first[own], rate.first[own + 1]):
        spare[rate.column[at]] += rate.value[at]*table[rate.row[at]]
    return spare


cdef inline void carry(Coins* coins, Py_ssize_t cls, double* room, bint dual) noexcept nogil:
    """Carry the vector forwards and the table backwards. If `dual`, a derivative follows each."""
    cdef const CoinRate* rate = coins.rate
    cdef Py_ssize_t n = coins.n_links, n_states = coins.n_states, rows = 1 + dual
    cdef Py_ssize_t first = coins.start[cls], stop = coins.start[cls + 1], link, state, at, longer
    cdef Py_ssize_t width = rate.start[cls + 1] - rate.start[cls], length = 1 if rate.jumps else width
    cdef double* chances = room + 6*width - first*n_states
    cdef double* vector = chances + stop*n_states
    cdef double* after
    cdef double whole, chance, change
    memset(vector, 0, rows*length*sizeof(double))
    vector[0] = 1.0
    for link in range(first, stop):
        whole, longer, after = 0.0, length + reach(coins, link), vector + rows*length
        for state in range(n_states):
            whole += coins.chances[state*n + link]
        memset(after, 0, rows*longer*sizeof(double))
        for state in range(n_states):
            chance = coins.chances[state*n + link]/whole if whole > 0 else state == 0
            chances[link*n_states + state] = chance
            push(coins, link, state, chance, vector, length, after)
            if dual:
                push(coins, link, state, chance, vector + length, length, after + longer)
                change = coins.direction[state*n + link]
                push(coins, link, state, change, vector, length, after + longer)
        vector, length = after, longer
    if coins.order == 0:
        coins.out[cls*coins.n_rates] += inner_product(vector, rate.table + rate.start[cls], length)
        return
    cdef double* table = room
    cdef double* earlier = room + 2*width
    cdef const double* pulled
    memcpy(table, rate.table + rate.start[cls], length*sizeof(double))
    memset(table + width, 0, dual*length*sizeof(double))
    for link in range(stop - 1, first - 1, -1):
        length -= reach(coins, link)
        vector -= rows*length
        memset(earlier, 0, length*sizeof(double))
        memset(earlier + width, 0, dual*length*sizeof(double))
        for state in range(n_states):
            chance = chances[link*n_states + state]
            pulled = pull(coins, link, state, table, length, room + 4*width)
            coins.out[state*n + link] += inner_product(vector + dual*length, pulled, length)
            add_multiple(chance, pulled, length, earlier)
            if dual:
                add_multiple(coins.direction[state*n + link], pulled, length, earlier + width)
                pulled = pull(coins, link, state, table + width, length, room + 4*width)
                coins.out[state*n + link] += inner_product(vector, pulled, length)
                add_multiple(chance, pulled, length, earlier + width)
        table, earlier = earlier, table


cdef inline void carry_few_moments(
    Coins* coins, Py_ssize_t first, Py_ssize_t stop, double* room, int width
) noexcept nogil:
    """The same for some classes, with triangular shifts of a fixed width, whose loops unroll."""
    cdef Py_ssize_t n = coins.n_links, n_states = coins.n_states, cls, link, state
    cdef int row, column
    cdef const double* shift
    cdef double* saved
    cdef double vector[<int>FEW_MOMENTS]
    cdef double after[<int>FEW_MOMENTS]
    cdef double whole, chance, term, cavity
    for cls in range(first, stop):
        saved = room
        for row in range(width):
            vector[row] = row == 0
        for link in range(coins.start[cls], coins.start[cls + 1]):
            whole, shift = 0.0, coins.rate.dense + coins.rate.sort[link]*n_states*width*width
            for state in range(n_states):
                whole += coins.chances[state*n + link]
            for row in range(width):
                saved[row], after[row] = vector[row], 0.0
            for state in range(n_states):
                chance = coins.chances[state*n + link]/whole if whole > 0 else state == 0
                saved[width + state] = chance
                for row in range(width):
                    term = 0.0
                    for column in range(row + 1):
                        term += shift[(state*width + row)*width + column]*vector[column]
                    after[row] += chance*term
            for row in range(width):
                vector[row] = after[row]
            saved += width + n_states
        if coins.order == 0:
            for row in range(width):
                coins.out[cls*coins.n_rates] += vector[row]*coins.rate.table[cls*width + row]
            continue
        for row in range(width):
            vector[row] = coins.rate.table[cls*width + row]
        for link in range(coins.start[cls + 1] - 1, coins.start[cls] - 1, -1):
            saved -= width + n_states
            shift = coins.rate.dense + coins.rate.sort[link]*n_states*width*width
            for row in range(width):
                after[row] = 0.0
            for state in range(n_states):
                cavity = 0.0
                for column in range(width):
                    term = 0.0
                    for row in range(column, width):
                        term += vector[row]*shift[(state*width + row)*width + column]
                    cavity += term*saved[column]
                    after[column] += saved[width + state]*term
                coins.out[state*n + link] += cavity
            for row in range(width):
                vector[row] = after[row]


cdef inline void add_multiple(double factor, input x, Py_ssize_t length, output into) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(length):
        into[at] += factor*x[at]
