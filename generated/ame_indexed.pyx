# Approximate master equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double weight
    cdef double sum0
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t slot, a, own_part, j, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* flow = totals + n_part*n_slot*n_state
    cdef double* stubs = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for a in range(n_state):
                for slot in range(n_slot):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*x[a*n_cells + cell]
                    stubs[(own_part*n_state + a)*n_slot + slot] += weight*sum0
            for slot in range(n_slot):
                for j in range(n_transition):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*rates[j][cell]*x[source[j]*n_cells + cell]
                    flow[(own_part*n_slot + slot)*n_transition + j] += weight*sum0


cdef hot_exact rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double moved0[<int>CELLS_IN_CACHE]
    cdef double weight
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t j, own_part, a, move, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* earlier = <const int*>context.inputs[1]
    cdef const int* flip = <const int*>context.inputs[2]
    cdef const int* from_slot = <const int*>context.inputs[3]
    cdef const double* leads = <const double*>context.inputs[4]
    cdef const double* movers = <const double*>context.inputs[5]
    cdef const int* opposite = <const int*>context.inputs[7]
    cdef const double* paired = <const double*>context.inputs[9]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* reverse = <const int*>context.inputs[11]
    cdef const int* seen = <const int*>context.inputs[12]
    cdef const int* source = <const int*>context.inputs[13]
    cdef const int* target = <const int*>context.inputs[14]
    cdef const int* to_slot = <const int*>context.inputs[15]
    cdef const double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* dx = out
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for row in range(n_state):
                for cell in range(first, stop):
                    dx[row*n_cells + cell] = 0.0
            for j in range(n_transition):
                if leads[j] == 0:
                    continue
                for cell in range(first, stop):
                    dx[source[j]*n_cells + cell] += -leads[j]*(-paired[j]*rates[reverse[j]][cell]*x[source[reverse[j]]*n_cells + cell] + rates[j][cell]*x[source[j]*n_cells + cell])
                    dx[target[j]*n_cells + cell] += leads[j]*(-paired[j]*rates[reverse[j]][cell]*x[source[reverse[j]]*n_cells + cell] + rates[j][cell]*x[source[j]*n_cells + cell])
            for a in range(n_state):
                for move in range(n_move):
                    gather(&x[a*n_cells + 0], &earlier[move*n_cells + first], stop - first, moved0)
                    for cell in range(first, stop):
                        dx[a*n_cells + cell] += (((beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move])*((moved0[cell - first]*<double>(count[to_slot[move]*n_cells + cell] > 0))*(count[from_slot[move]*n_cells + cell] + 1.0))) - ((beta[(own_part*n_slot + seen[a*n_move + opposite[move]])*n_transition + flip[opposite[move]]]*movers[opposite[move]])*(count[from_slot[opposite[move]]*n_cells + cell]*x[a*n_cells + cell])))


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, slot, j, row
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* flow = shared + n_part*n_slot*n_state
    cdef const double* stubs = shared
    run_pass(rhs_pass0, context, y, out, 0, n_part*n_slot*n_state + n_part*n_slot*n_transition)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                beta[(part*n_slot + slot)*n_transition + j] = ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    run_pass(rhs_pass1, context, y, out, 0, 0)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double weight
    cdef double sum0
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t slot, a, own_part, j, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* flow = totals + n_part*n_slot*n_state
    cdef double* stubs = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for a in range(n_state):
                for slot in range(n_slot):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*x[a*n_cells + cell]
                    stubs[(own_part*n_state + a)*n_slot + slot] += weight*sum0
            for slot in range(n_slot):
                for j in range(n_transition):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*rates[j][cell]*x[source[j]*n_cells + cell]
                    flow[(own_part*n_slot + slot)*n_transition + j] += weight*sum0


cdef hot jacobian_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double moved0[<int>CELLS_IN_CACHE]
    cdef double weight
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t slot, j, move, a, own_part, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* earlier = <const int*>context.inputs[1]
    cdef const int* flip = <const int*>context.inputs[2]
    cdef const int* from_slot = <const int*>context.inputs[3]
    cdef const double* leads = <const double*>context.inputs[4]
    cdef const double* movers = <const double*>context.inputs[5]
    cdef const int* opposite = <const int*>context.inputs[7]
    cdef const double* paired = <const double*>context.inputs[9]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* reverse = <const int*>context.inputs[11]
    cdef const int* seen = <const int*>context.inputs[12]
    cdef const int* to_slot = <const int*>context.inputs[15]
    cdef const double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for a in range(n_state):
                for slot in range(n_slot):
                    for cell in range(first, stop):
                        out[places[places[1] + a*n_slot + slot]*n_cells + cell] += weight*(count[slot*n_cells + cell])
            for slot in range(n_slot):
                for j in range(n_transition):
                    for cell in range(first, stop):
                        out[places[places[2] + slot*n_transition + j]*n_cells + cell] += weight*(count[slot*n_cells + cell]*rates[j][cell])
            for j in range(n_transition):
                if leads[j] == 0:
                    continue
                for cell in range(first, stop):
                    out[places[places[5] + j]*n_cells + cell] += -leads[j]*rates[j][cell]
                    out[places[places[6] + j]*n_cells + cell] += leads[j]*paired[j]*rates[reverse[j]][cell]
                    out[places[places[7] + j]*n_cells + cell] += leads[j]*rates[j][cell]
                    out[places[places[8] + j]*n_cells + cell] += -leads[j]*paired[j]*rates[reverse[j]][cell]
            for a in range(n_state):
                for move in range(n_move):
                    gather(&x[a*n_cells + 0], &earlier[move*n_cells + first], stop - first, moved0)
                    for cell in range(first, stop):
                        out[places[places[9] + a*n_move + move]*n_cells + cell] += movers[move]*((moved0[cell - first]*<double>(count[to_slot[move]*n_cells + cell] > 0))*(count[from_slot[move]*n_cells + cell] + 1.0))
                        out[places[places[10] + a*n_move + move]*n_cells + cell] += -movers[opposite[move]]*(count[from_slot[opposite[move]]*n_cells + cell]*x[a*n_cells + cell])
                        out[places[places[11] + a*n_move + move]*n_cells + cell] += -count[from_slot[opposite[move]]*n_cells + cell]*(beta[(own_part*n_slot + seen[a*n_move + opposite[move]])*n_transition + flip[opposite[move]]]*movers[opposite[move]])
                        out[places[places[12] + a*n_move + move]*n_cells + cell] += <double>(count[to_slot[move]*n_cells + cell] > 0)*(count[from_slot[move]*n_cells + cell] + 1.0)*(beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move])


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_cells = context.n_cells
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, slot, j, row
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* flow = shared + n_part*n_slot*n_state
    cdef const double* stubs = shared
    run_pass(jacobian_pass0, context, y, out, 0, n_part*n_slot*n_state + n_part*n_slot*n_transition)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                beta[(part*n_slot + slot)*n_transition + j] = ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    run_pass(jacobian_pass1, context, y, out, 0, 0)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                out[places[0]*n_cells + places[places[3] + (part*n_slot + slot)*n_transition + j]] += ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
                out[places[0]*n_cells + places[places[4] + (part*n_slot + slot)*n_transition + j]] += -ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)*ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef double sum0
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t slot, a, own_part, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef double* fractions = out
    cdef double* stubs = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_state):
            fractions[row*n_classes + cls] = 0.0
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for a in range(n_state):
                for slot in range(n_slot):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*x[a*n_cells + cell]
                    stubs[(own_part*n_state + a)*n_slot + slot] += weight*sum0
            for a in range(n_state):
                sum0 = 0.0
                for cell in range(first, stop):
                    sum0 += x[a*n_cells + cell]
                fractions[a*n_classes + cls] += sum0


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_pair = context.sizes[8]
    cdef Py_ssize_t slot, b, part, a, pair, row
    cdef const double* neighbours = <const double*>context.inputs[6]
    cdef const int* pair_of = <const int*>context.inputs[8]
    cdef double* edges = out + n_classes*n_state
    cdef double* pair_ends = shared + n_part*n_slot*n_state
    cdef const double* stubs = shared
    for row in range(n_pair):
        pair_ends[row] = 0.0
    run_pass(observe_pass0, context, y, out, 0, n_part*n_slot*n_state)
    for a in range(n_state):
        for b in range(n_state):
            for slot in range(n_slot):
                for part in range(n_part):
                    pair_ends[pair_of[a*n_state + b]] += neighbours[slot*n_state + b]*stubs[(part*n_state + a)*n_slot + slot]
    for pair in range(n_pair):
        edges[pair] = ratio(pair_ends[pair], z, -INFINITY, INFINITY)


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double weight
    cdef double sum0
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t slot, a, own_part, j, row
    cdef const double* count = <const double*>context.inputs[0]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* flow = totals + n_part*n_slot*n_state
    cdef double* flows = out
    cdef double* stubs = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        stop = context.start[cls]
        while stop < context.start[cls + 1]:
            first, stop = stop, min(stop + CELLS_IN_CACHE, context.start[cls + 1])
            for row in range(n_transition):
                for cell in range(first, stop):
                    flows[row*n_cells + cell] = 0.0
            for a in range(n_state):
                for slot in range(n_slot):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*x[a*n_cells + cell]
                    stubs[(own_part*n_state + a)*n_slot + slot] += weight*sum0
            for slot in range(n_slot):
                for j in range(n_transition):
                    sum0 = 0.0
                    for cell in range(first, stop):
                        sum0 += count[slot*n_cells + cell]*rates[j][cell]*x[source[j]*n_cells + cell]
                    flow[(own_part*n_slot + slot)*n_transition + j] += weight*sum0
            for j in range(n_transition):
                for cell in range(first, stop):
                    flows[j*n_cells + cell] += rates[j][cell]*x[source[j]*n_cells + cell]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_cells = context.n_cells
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, slot, j, a, move, row
    cdef const int* flip = <const int*>context.inputs[2]
    cdef const double* movers = <const double*>context.inputs[5]
    cdef const int* seen = <const int*>context.inputs[12]
    cdef const int* source = <const int*>context.inputs[13]
    cdef double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* edge_rates = out + n_cells*n_transition
    cdef const double* flow = shared + n_part*n_slot*n_state
    cdef const double* stubs = shared
    run_pass(flips_pass0, context, y, out, 0, n_part*n_slot*n_state + n_part*n_slot*n_transition)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                beta[(part*n_slot + slot)*n_transition + j] = ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    for part in range(n_part):
        for a in range(n_state):
            for move in range(n_move):
                edge_rates[(part*n_state + a)*n_move + move] = beta[(part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move]


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_pair = context.sizes[8]
    out[0] = max(0, n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, n_pair + n_part*n_slot*n_state, n_part*n_slot*n_state + 2*n_part*n_slot*n_transition)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, n_part*n_slot*n_state + n_part*n_slot*n_transition, n_part*n_slot*n_state + n_part*n_slot*n_transition, n_part*n_slot*n_state, n_part*n_slot*n_state + n_part*n_slot*n_transition)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "count earlier flip from_slot leads movers neighbours opposite pair_of paired part_of reverse seen source target to_slot"
MEAN_ORDER = -1
