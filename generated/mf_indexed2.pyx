# Mean-field equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t channel, b, own_part, row
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef double* all_ends = totals + n_channel*n_part*n_state
    cdef double* ends = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for channel in range(n_channel):
            for b in range(n_state):
                ends[(own_part*n_channel + channel)*n_state + b] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])
                all_ends[own_part*n_channel + channel] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])


cdef hot rhs_pass1(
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
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[11]
    cdef const int* target = <const int*>context.inputs[14]
    cdef double* dx = out
    cdef double* mean = local
    cdef const double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_state):
            dx[row*n_classes + cls] = 0.0
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[own_part*n_slot + 0], 0, 0)
        for j in range(n_transition):
            dx[source[j]*n_classes + cls] += -mean[j]*x[source[j]*n_classes + cls]
            dx[target[j]*n_classes + cls] += mean[j]*x[source[j]*n_classes + cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t part, channel, b, link, slot, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const int* member_channel = <const int*>context.inputs[3]
    cdef const int* member_state = <const int*>context.inputs[4]
    cdef const double* mixing = <const double*>context.inputs[5]
    cdef const double* multiplicity = <const double*>context.inputs[6]
    cdef const double* orderings = <const double*>context.inputs[8]
    cdef const int* tail = <const int*>context.inputs[13]
    cdef const double* all_ends = shared + n_channel*n_part*n_state
    cdef const double* ends = shared
    cdef double* omega = shared + n_channel*n_part*n_state + n_channel*n_part
    cdef double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    for row in range(n_part*n_slot):
        p[row] = 0.0
    run_pass(rhs_pass0, context, y, out, 0, n_channel*n_part*n_state + n_channel*n_part)
    for part in range(n_part):
        for channel in range(n_channel):
            for b in range(n_state):
                omega[(part*n_channel + channel)*n_state + b] = ratio(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0])*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1])
    run_pass(rhs_pass1, context, y, out, 0, 0)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t channel, b, own_part, row
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef double* all_ends = totals + n_channel*n_part*n_state
    cdef double* ends = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for channel in range(n_channel):
            for b in range(n_state):
                ends[(own_part*n_channel + channel)*n_state + b] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])
                all_ends[own_part*n_channel + channel] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])


cdef hot jacobian_pass1(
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
    cdef Py_ssize_t own_part, j, by0, channel, slot0, b, row
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[11]
    cdef double* d_mean__p = local + n_slot*n_transition + n_transition
    cdef double* mean = local
    cdef double* mean_by = local + n_transition
    cdef const double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_slot*n_transition):
            d_mean__p[row] = 0.0
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_slot*n_transition):
            mean_by[row] = 0.0
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[own_part*n_slot + 0], 0, 0)
        for j in range(n_transition):
            for by0 in range(n_slot):
                mean_by[j*n_slot + by0] = context.mean(context, chunk, cls, j, &p[own_part*n_slot + 0], 0, by0 + 1)
        for j in range(n_transition):
            for by0 in range(n_slot):
                d_mean__p[j*n_slot + by0] += mean_by[j*n_slot + by0]
        for channel in range(n_channel):
            for b in range(n_state):
                out[places[places[1] + channel*n_state + b]*n_classes + cls] += weight*(degree[channel*n_classes + cls])
                out[places[places[2] + channel*n_state + b]*n_classes + cls] += weight*(degree[channel*n_classes + cls])
        for j in range(n_transition):
            for slot0 in range(n_slot):
                out[places[places[7] + j*n_slot + slot0]*n_classes + cls] += -d_mean__p[j*n_slot + slot0]*x[source[j]*n_classes + cls]
        for j in range(n_transition):
            out[places[places[8] + j]*n_classes + cls] += -mean[j]
        for j in range(n_transition):
            for slot0 in range(n_slot):
                out[places[places[9] + j*n_slot + slot0]*n_classes + cls] += d_mean__p[j*n_slot + slot0]*x[source[j]*n_classes + cls]
        for j in range(n_transition):
            out[places[places[10] + j]*n_classes + cls] += mean[j]


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t part, channel, b, link, slot, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const int* member_channel = <const int*>context.inputs[3]
    cdef const int* member_state = <const int*>context.inputs[4]
    cdef const double* mixing = <const double*>context.inputs[5]
    cdef const double* multiplicity = <const double*>context.inputs[6]
    cdef const double* orderings = <const double*>context.inputs[8]
    cdef const int* tail = <const int*>context.inputs[13]
    cdef const double* all_ends = shared + n_channel*n_part*n_state
    cdef const double* ends = shared
    cdef double* omega = shared + n_channel*n_part*n_state + n_channel*n_part
    cdef double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    for row in range(n_part*n_slot):
        p[row] = 0.0
    run_pass(jacobian_pass0, context, y, out, 0, n_channel*n_part*n_state + n_channel*n_part)
    for part in range(n_part):
        for channel in range(n_channel):
            for b in range(n_state):
                omega[(part*n_channel + channel)*n_state + b] = ratio(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0])*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1])
    run_pass(jacobian_pass1, context, y, out, 0, 0)
    for part in range(n_part):
        for channel in range(n_channel):
            for b in range(n_state):
                out[places[0]*n_classes + places[places[3] + (part*n_channel + channel)*n_state + b]] += -ratio(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)*ratio_slope(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
                out[places[0]*n_classes + places[places[4] + (part*n_channel + channel)*n_state + b]] += ratio_slope(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
    for slot in range(n_slot):
        for link in range(n_link):
            out[places[0]*n_classes + places[places[5] + slot*n_link + link]] += mixing[link]*multiplicity[slot*n_member + 0]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0] - 1.0)*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1])
            out[places[0]*n_classes + places[places[6] + slot*n_link + link]] += mixing[link]*multiplicity[slot*n_member + 1]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0])*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1] - 1.0)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t channel, b, own_part, a, row
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef double* all_ends = totals + n_channel*n_part*n_state
    cdef double* ends = totals
    cdef double* fractions = out
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_state):
            fractions[row*n_classes + cls] = 0.0
        for channel in range(n_channel):
            for b in range(n_state):
                ends[(own_part*n_channel + channel)*n_state + b] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])
                all_ends[own_part*n_channel + channel] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])
        for a in range(n_state):
            fractions[a*n_classes + cls] += x[a*n_classes + cls]


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t n_pair = context.sizes[8]
    cdef Py_ssize_t part, channel, b, link, slot, a, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const int* head = <const int*>context.inputs[2]
    cdef const int* member_channel = <const int*>context.inputs[3]
    cdef const int* member_state = <const int*>context.inputs[4]
    cdef const double* mixing = <const double*>context.inputs[5]
    cdef const double* multiplicity = <const double*>context.inputs[6]
    cdef const double* neighbours = <const double*>context.inputs[7]
    cdef const double* orderings = <const double*>context.inputs[8]
    cdef const int* pair_of = <const int*>context.inputs[9]
    cdef const double* stub_share = <const double*>context.inputs[12]
    cdef const int* tail = <const int*>context.inputs[13]
    cdef const double* all_ends = shared + n_channel*n_part*n_state
    cdef double* edges = out + n_classes*n_state
    cdef const double* ends = shared
    cdef double* omega = shared + n_channel*n_part*n_state + n_channel*n_part
    cdef double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    for row in range(n_pair):
        edges[row] = 0.0
    for row in range(n_part*n_slot):
        p[row] = 0.0
    run_pass(observe_pass0, context, y, out, 0, n_channel*n_part*n_state + n_channel*n_part)
    for part in range(n_part):
        for channel in range(n_channel):
            for b in range(n_state):
                omega[(part*n_channel + channel)*n_state + b] = ratio(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0])*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1])
    for a in range(n_state):
        for b in range(n_state):
            for slot in range(n_slot):
                for part in range(n_part):
                    edges[pair_of[a*n_state + b]] += neighbours[slot*n_state + b]*omega[(part*n_channel + channel_of[slot])*n_state + a]*p[part*n_slot + slot]*stub_share[part*n_channel + channel_of[slot]]


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t channel, b, own_part, row
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef double* all_ends = totals + n_channel*n_part*n_state
    cdef double* ends = totals
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for channel in range(n_channel):
            for b in range(n_state):
                ends[(own_part*n_channel + channel)*n_state + b] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])
                all_ends[own_part*n_channel + channel] += weight*(degree[channel*n_classes + cls]*x[b*n_classes + cls])


cdef hot flips_pass1(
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
    cdef const int* part_of = <const int*>context.inputs[10]
    cdef const int* source = <const int*>context.inputs[11]
    cdef double* flows = out
    cdef double* mean = local
    cdef const double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    cdef const double* x = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_transition):
            flows[row*n_classes + cls] = 0.0
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[own_part*n_slot + 0], 0, 0)
        for j in range(n_transition):
            flows[j*n_classes + cls] += mean[j]*x[source[j]*n_classes + cls]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t part, channel, b, link, slot, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const int* member_channel = <const int*>context.inputs[3]
    cdef const int* member_state = <const int*>context.inputs[4]
    cdef const double* mixing = <const double*>context.inputs[5]
    cdef const double* multiplicity = <const double*>context.inputs[6]
    cdef const double* orderings = <const double*>context.inputs[8]
    cdef const int* tail = <const int*>context.inputs[13]
    cdef const double* all_ends = shared + n_channel*n_part*n_state
    cdef const double* ends = shared
    cdef double* omega = shared + n_channel*n_part*n_state + n_channel*n_part
    cdef double* p = shared + 2*n_channel*n_part*n_state + n_channel*n_part
    for row in range(n_part*n_slot):
        p[row] = 0.0
    run_pass(flips_pass0, context, y, out, 0, n_channel*n_part*n_state + n_channel*n_part)
    for part in range(n_part):
        for channel in range(n_channel):
            for b in range(n_state):
                omega[(part*n_channel + channel)*n_state + b] = ratio(ends[(part*n_channel + channel)*n_state + b], all_ends[part*n_channel + channel], 0.0, 1.0)
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*orderings[slot]*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 0])*n_state + member_state[slot*n_member + 0]], multiplicity[slot*n_member + 0])*power(omega[(head[link]*n_channel + member_channel[slot*n_member + 1])*n_state + member_state[slot*n_member + 1]], multiplicity[slot*n_member + 1])
    run_pass(flips_pass1, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    out[0] = max(0, 2*n_channel*n_part*n_state + n_channel*n_part + n_part*n_slot, 2*n_channel*n_part*n_state + n_channel*n_part + n_part*n_slot, 2*n_channel*n_part*n_state + n_channel*n_part + n_part*n_slot, 2*n_channel*n_part*n_state + n_channel*n_part + n_part*n_slot)
    out[1] = max(0, n_transition, 2*n_slot*n_transition + n_transition, 0, n_transition)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, n_channel*n_part*n_state + n_channel*n_part, n_channel*n_part*n_state + n_channel*n_part, n_channel*n_part*n_state + n_channel*n_part, n_channel*n_part*n_state + n_channel*n_part)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "channel_of degree head member_channel member_state mixing multiplicity neighbours orderings pair_of part_of source stub_share tail target"
MEAN_ORDER = 1
