# Homogeneous pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t own_part, j, slot, a, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[7]
    cdef const int* source = <const int*>context.inputs[9]
    cdef const int* target = <const int*>context.inputs[11]
    cdef double* counted = local
    cdef double* dx = out
    cdef double* flow = totals
    cdef double* mean = local + n_slot*n_transition
    cdef const double* p = shared + n_channel*n_part*n_state + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* stubs = totals + n_part*n_slot*n_transition
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_slot*n_transition):
            counted[row] = 0.0
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_state):
            dx[row*n_classes + cls] = 0.0
        for j in range(n_transition):
            for slot in range(n_slot):
                counted[j*n_slot + slot] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], slot + 1, 0)
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], 0, 0)
        for slot in range(n_slot):
            for j in range(n_transition):
                flow[(own_part*n_slot + slot)*n_transition + j] += weight*(counted[j*n_slot + slot]*x[source[j]*n_classes + cls])
        for a in range(n_state):
            for slot in range(n_slot):
                stubs[(own_part*n_state + a)*n_slot + slot] += weight*(degree[channel_of[slot]*n_classes + cls]*p[(own_part*n_state + a)*n_slot + slot]*x[a*n_classes + cls])
        for j in range(n_transition):
            dx[source[j]*n_classes + cls] += -mean[j]*x[source[j]*n_classes + cls]
            dx[target[j]*n_classes + cls] += mean[j]*x[source[j]*n_classes + cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, a, slot, j, move, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const int* flip = <const int*>context.inputs[2]
    cdef const int* from_slot = <const int*>context.inputs[3]
    cdef const double* movers = <const double*>context.inputs[4]
    cdef const int* seen = <const int*>context.inputs[8]
    cdef const int* source = <const int*>context.inputs[9]
    cdef const int* target = <const int*>context.inputs[11]
    cdef const int* to_slot = <const int*>context.inputs[12]
    cdef double* beta = shared + n_channel*n_part*n_state + 2*n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* dsigma = out + n_classes*n_state
    cdef const double* flow = shared
    cdef double* p = shared + n_channel*n_part*n_state + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* sigma = y + n_classes*n_state
    cdef const double* stubs = shared + n_part*n_slot*n_transition
    cdef double* whole = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    for row in range(n_part*n_slot*n_state):
        dsigma[row] = 0.0
    for row in range(n_channel*n_part*n_state):
        whole[row] = 0.0
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                whole[(part*n_state + a)*n_channel + channel_of[slot]] += sigma[(part*n_state + a)*n_slot + slot]
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                p[(part*n_state + a)*n_slot + slot] = ratio(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)
    run_pass(rhs_pass0, context, y, out, 0, n_part*n_slot*n_state + n_part*n_slot*n_transition)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                beta[(part*n_slot + slot)*n_transition + j] = ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    for part in range(n_part):
        for j in range(n_transition):
            for slot in range(n_slot):
                dsigma[(part*n_state + source[j])*n_slot + slot] += -beta[(part*n_slot + slot)*n_transition + j]*sigma[(part*n_state + source[j])*n_slot + slot]
                dsigma[(part*n_state + target[j])*n_slot + slot] += beta[(part*n_slot + slot)*n_transition + j]*sigma[(part*n_state + source[j])*n_slot + slot]
    for part in range(n_part):
        for a in range(n_state):
            for move in range(n_move):
                dsigma[(part*n_state + a)*n_slot + from_slot[move]] += -beta[(part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move]*sigma[(part*n_state + a)*n_slot + from_slot[move]]
                dsigma[(part*n_state + a)*n_slot + to_slot[move]] += beta[(part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move]*sigma[(part*n_state + a)*n_slot + from_slot[move]]


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t own_part, j, slot, by0, a, state0, slot1, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[7]
    cdef const int* source = <const int*>context.inputs[9]
    cdef double* counted = local
    cdef double* counted_by = local + n_slot*n_transition
    cdef double* d_counted__p = local + (n_slot*n_slot)*n_transition + n_slot*n_transition
    cdef double* d_mean__p = local + (n_slot*n_slot)*n_state*n_transition + (n_slot*n_slot)*n_transition + 2*n_slot*n_transition + n_transition
    cdef double* flow = totals
    cdef double* mean = local + (n_slot*n_slot)*n_state*n_transition + (n_slot*n_slot)*n_transition + n_slot*n_transition
    cdef double* mean_by = local + (n_slot*n_slot)*n_state*n_transition + (n_slot*n_slot)*n_transition + n_slot*n_transition + n_transition
    cdef const double* p = shared + n_channel*n_part*n_state + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* stubs = totals + n_part*n_slot*n_transition
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_slot*n_transition):
            counted[row] = 0.0
        for row in range((n_slot*n_slot)*n_transition):
            counted_by[row] = 0.0
        for row in range((n_slot*n_slot)*n_state*n_transition):
            d_counted__p[row] = 0.0
        for row in range(n_slot*n_state*n_transition):
            d_mean__p[row] = 0.0
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_slot*n_transition):
            mean_by[row] = 0.0
        for j in range(n_transition):
            for slot in range(n_slot):
                counted[j*n_slot + slot] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], slot + 1, 0)
        for j in range(n_transition):
            for by0 in range(n_slot):
                for slot in range(n_slot):
                    counted_by[(j*n_slot + slot)*n_slot + by0] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], slot + 1, by0 + 1)
        for j in range(n_transition):
            for by0 in range(n_slot):
                for slot in range(n_slot):
                    d_counted__p[((j*n_slot + slot)*n_state + source[j])*n_slot + by0] += counted_by[(j*n_slot + slot)*n_slot + by0]
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], 0, 0)
        for j in range(n_transition):
            for by0 in range(n_slot):
                mean_by[j*n_slot + by0] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], 0, by0 + 1)
        for j in range(n_transition):
            for by0 in range(n_slot):
                d_mean__p[(j*n_state + source[j])*n_slot + by0] += mean_by[j*n_slot + by0]
        for slot in range(n_slot):
            for j in range(n_transition):
                flow[(own_part*n_slot + slot)*n_transition + j] += weight*(counted[j*n_slot + slot]*x[source[j]*n_classes + cls])
        for a in range(n_state):
            for slot in range(n_slot):
                stubs[(own_part*n_state + a)*n_slot + slot] += weight*(degree[channel_of[slot]*n_classes + cls]*p[(own_part*n_state + a)*n_slot + slot]*x[a*n_classes + cls])
        for slot in range(n_slot):
            for j in range(n_transition):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        out[places[places[4] + ((slot*n_transition + j)*n_state + state0)*n_slot + slot1]*n_classes + cls] += weight*(d_counted__p[((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*x[source[j]*n_classes + cls])
        for slot in range(n_slot):
            for j in range(n_transition):
                out[places[places[5] + slot*n_transition + j]*n_classes + cls] += weight*(counted[j*n_slot + slot])
        for a in range(n_state):
            for slot in range(n_slot):
                out[places[places[6] + a*n_slot + slot]*n_classes + cls] += weight*(degree[channel_of[slot]*n_classes + cls]*x[a*n_classes + cls])
                out[places[places[7] + a*n_slot + slot]*n_classes + cls] += weight*(degree[channel_of[slot]*n_classes + cls]*p[(own_part*n_state + a)*n_slot + slot])
        for j in range(n_transition):
            for state0 in range(n_state):
                for slot1 in range(n_slot):
                    out[places[places[10] + (j*n_state + state0)*n_slot + slot1]*n_classes + cls] += -d_mean__p[(j*n_state + state0)*n_slot + slot1]*x[source[j]*n_classes + cls]
        for j in range(n_transition):
            out[places[places[11] + j]*n_classes + cls] += -mean[j]
        for j in range(n_transition):
            for state0 in range(n_state):
                for slot1 in range(n_slot):
                    out[places[places[12] + (j*n_state + state0)*n_slot + slot1]*n_classes + cls] += d_mean__p[(j*n_state + state0)*n_slot + slot1]*x[source[j]*n_classes + cls]
        for j in range(n_transition):
            out[places[places[13] + j]*n_classes + cls] += mean[j]


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, a, slot, j, move, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const int* flip = <const int*>context.inputs[2]
    cdef const int* from_slot = <const int*>context.inputs[3]
    cdef const double* movers = <const double*>context.inputs[4]
    cdef const int* seen = <const int*>context.inputs[8]
    cdef const int* source = <const int*>context.inputs[9]
    cdef double* beta = shared + n_channel*n_part*n_state + 2*n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* flow = shared
    cdef double* p = shared + n_channel*n_part*n_state + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef const double* sigma = y + n_classes*n_state
    cdef const double* stubs = shared + n_part*n_slot*n_transition
    cdef double* whole = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    for row in range(n_channel*n_part*n_state):
        whole[row] = 0.0
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                whole[(part*n_state + a)*n_channel + channel_of[slot]] += sigma[(part*n_state + a)*n_slot + slot]
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                p[(part*n_state + a)*n_slot + slot] = ratio(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)
    run_pass(jacobian_pass0, context, y, out, 0, n_part*n_slot*n_state + n_part*n_slot*n_transition)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                beta[(part*n_slot + slot)*n_transition + j] = ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                out[places[0]*n_classes + places[places[1] + (part*n_state + a)*n_slot + slot]] += 1.0
                out[places[0]*n_classes + places[places[2] + (part*n_state + a)*n_slot + slot]] += ratio_slope(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)
                out[places[0]*n_classes + places[places[3] + (part*n_state + a)*n_slot + slot]] += -ratio(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)*ratio_slope(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)
    for part in range(n_part):
        for slot in range(n_slot):
            for j in range(n_transition):
                out[places[0]*n_classes + places[places[8] + (part*n_slot + slot)*n_transition + j]] += ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
                out[places[0]*n_classes + places[places[9] + (part*n_slot + slot)*n_transition + j]] += -ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)*ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
    for part in range(n_part):
        for j in range(n_transition):
            for slot in range(n_slot):
                out[places[0]*n_classes + places[places[14] + (part*n_transition + j)*n_slot + slot]] += -sigma[(part*n_state + source[j])*n_slot + slot]
                out[places[0]*n_classes + places[places[15] + (part*n_transition + j)*n_slot + slot]] += -beta[(part*n_slot + slot)*n_transition + j]
                out[places[0]*n_classes + places[places[16] + (part*n_transition + j)*n_slot + slot]] += sigma[(part*n_state + source[j])*n_slot + slot]
                out[places[0]*n_classes + places[places[17] + (part*n_transition + j)*n_slot + slot]] += beta[(part*n_slot + slot)*n_transition + j]
    for part in range(n_part):
        for a in range(n_state):
            for move in range(n_move):
                out[places[0]*n_classes + places[places[18] + (part*n_state + a)*n_move + move]] += -movers[move]*sigma[(part*n_state + a)*n_slot + from_slot[move]]
                out[places[0]*n_classes + places[places[19] + (part*n_state + a)*n_move + move]] += -beta[(part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move]
                out[places[0]*n_classes + places[places[20] + (part*n_state + a)*n_move + move]] += movers[move]*sigma[(part*n_state + a)*n_slot + from_slot[move]]
                out[places[0]*n_classes + places[places[21] + (part*n_state + a)*n_move + move]] += beta[(part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*movers[move]


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t a, row
    cdef double* fractions = out
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        for row in range(n_state):
            fractions[row*n_classes + cls] = 0.0
        for a in range(n_state):
            fractions[a*n_classes + cls] += x[a*n_classes + cls]


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_pair = context.sizes[8]
    cdef Py_ssize_t slot, b, part, a, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* neighbours = <const double*>context.inputs[5]
    cdef const int* pair_of = <const int*>context.inputs[6]
    cdef const double* stub_share = <const double*>context.inputs[10]
    cdef double* edges = out + n_classes*n_state
    cdef const double* sigma = y + n_classes*n_state
    for row in range(n_pair):
        edges[row] = 0.0
    for a in range(n_state):
        for b in range(n_state):
            for slot in range(n_slot):
                for part in range(n_part):
                    edges[pair_of[a*n_state + b]] += neighbours[slot*n_state + b]*sigma[(part*n_state + a)*n_slot + slot]*stub_share[part*n_channel + channel_of[slot]]
    run_pass(observe_pass0, context, y, out, 0, 0)


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t own_part, j, row
    cdef const int* part_of = <const int*>context.inputs[7]
    cdef const int* source = <const int*>context.inputs[9]
    cdef double* flows = out
    cdef double* mean = local
    cdef const double* p = shared + n_channel*n_part*n_state
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_transition):
            flows[row*n_classes + cls] = 0.0
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[(own_part*n_state + source[j])*n_slot + 0], 0, 0)
        for j in range(n_transition):
            flows[j*n_classes + cls] += mean[j]*x[source[j]*n_classes + cls]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, a, slot, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef double* p = shared + n_channel*n_part*n_state
    cdef const double* sigma = y + n_classes*n_state
    cdef double* whole = shared
    for row in range(n_channel*n_part*n_state):
        whole[row] = 0.0
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                whole[(part*n_state + a)*n_channel + channel_of[slot]] += sigma[(part*n_state + a)*n_slot + slot]
    for part in range(n_part):
        for a in range(n_state):
            for slot in range(n_slot):
                p[(part*n_state + a)*n_slot + slot] = ratio(sigma[(part*n_state + a)*n_slot + slot], whole[(part*n_state + a)*n_channel + channel_of[slot]], 0.0, 1.0)
    run_pass(flips_pass0, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    out[0] = max(0, n_channel*n_part*n_state + 2*n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, n_channel*n_part*n_state + 2*n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, 0, n_channel*n_part*n_state + n_part*n_slot*n_state)
    out[1] = max(0, n_slot*n_transition + n_transition, (n_slot*n_slot)*n_state*n_transition + (n_slot*n_slot)*n_transition + n_slot*n_state*n_transition + 2*n_slot*n_transition + n_transition, 0, n_transition)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, n_part*n_slot*n_state + n_part*n_slot*n_transition, n_part*n_slot*n_state + n_part*n_slot*n_transition, 0, 0)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "channel_of degree flip from_slot movers neighbours pair_of part_of seen source stub_share target to_slot"
MEAN_ORDER = 1
