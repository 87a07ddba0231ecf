# Pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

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
    cdef Py_ssize_t a, slot, j, own_part, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef const int* source = <const int*>context.inputs[12]
    cdef double* flow = totals + n_part*n_slot*n_state
    cdef double* p = local + n_channel*n_state
    cdef double* stubs = totals
    cdef const double* u = y
    cdef double* whole = local
    cdef double* counted
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        counted = context.kept + cls*(n_slot*n_transition) + 0
        for row in range(n_slot*n_state):
            p[row] = 0.0
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
        for a in range(n_state):
            for slot in range(n_slot):
                p[a*n_slot + slot] += ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for j in range(n_transition):
            for slot in range(n_slot):
                counted[j*n_slot + slot] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], slot + 1, 0)
        for a in range(n_state):
            for slot in range(n_slot):
                stubs[(own_part*n_state + a)*n_slot + slot] += weight*(degree[channel_of[slot]*n_classes + cls]*u[(a*n_slot + slot)*n_classes + cls])
        for slot in range(n_slot):
            for j in range(n_transition):
                flow[(own_part*n_slot + slot)*n_transition + j] += weight*(counted[j*n_slot + slot]*whole[source[j]*n_channel + channel_of[slot]])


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
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t a, slot, j, own_part, move, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const int* first_slot = <const int*>context.inputs[2]
    cdef const int* flip = <const int*>context.inputs[3]
    cdef const int* from_slot = <const int*>context.inputs[4]
    cdef const double* linked = <const double*>context.inputs[5]
    cdef const double* movers = <const double*>context.inputs[6]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef const double* per_edge = <const double*>context.inputs[10]
    cdef const int* seen = <const int*>context.inputs[11]
    cdef const int* source = <const int*>context.inputs[12]
    cdef const int* target = <const int*>context.inputs[13]
    cdef const int* to_slot = <const int*>context.inputs[14]
    cdef const double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* du = out
    cdef double* mean = local + n_channel*n_state + n_slot*n_state
    cdef double* p = local + n_channel*n_state
    cdef const double* u = y
    cdef double* whole = local
    cdef double* counted
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        counted = context.kept + cls*(n_slot*n_transition) + 0
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_slot*n_state):
            p[row] = 0.0
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for row in range(n_slot*n_state):
            du[row*n_classes + cls] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
        for a in range(n_state):
            for slot in range(n_slot):
                p[a*n_slot + slot] += ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], 0, 0)
        for j in range(n_transition):
            for slot in range(n_slot):
                du[(source[j]*n_slot + slot)*n_classes + cls] += -counted[j*n_slot + slot]*per_edge[channel_of[slot]*n_classes + cls]*whole[source[j]*n_channel + channel_of[slot]]
                du[(target[j]*n_slot + slot)*n_classes + cls] += counted[j*n_slot + slot]*per_edge[channel_of[slot]*n_classes + cls]*whole[source[j]*n_channel + channel_of[slot]]
                du[(source[j]*n_slot + slot)*n_classes + cls] += -mean[j]*u[(source[j]*n_slot + slot)*n_classes + cls]*(1.0 - linked[channel_of[slot]*n_classes + cls])
                du[(target[j]*n_slot + first_slot[channel_of[slot]])*n_classes + cls] += mean[j]*u[(source[j]*n_slot + slot)*n_classes + cls]*(1.0 - linked[channel_of[slot]*n_classes + cls])
        for a in range(n_state):
            for move in range(n_move):
                du[(a*n_slot + from_slot[move])*n_classes + cls] += -beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]*u[(a*n_slot + from_slot[move])*n_classes + cls]
                du[(a*n_slot + to_slot[move])*n_classes + cls] += beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]*u[(a*n_slot + from_slot[move])*n_classes + cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, slot, j, row
    cdef const int* source = <const int*>context.inputs[12]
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
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t a, slot, j, own_part, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef const int* source = <const int*>context.inputs[12]
    cdef double* flow = totals + n_part*n_slot*n_state
    cdef double* p = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state
    cdef double* stubs = totals
    cdef const double* u = y
    cdef double* whole = local
    cdef double* counted
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        counted = context.kept + cls*(n_slot*n_transition) + 0
        for row in range(n_slot*n_state):
            p[row] = 0.0
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
        for a in range(n_state):
            for slot in range(n_slot):
                p[a*n_slot + slot] += ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for j in range(n_transition):
            for slot in range(n_slot):
                counted[j*n_slot + slot] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], slot + 1, 0)
        for a in range(n_state):
            for slot in range(n_slot):
                stubs[(own_part*n_state + a)*n_slot + slot] += weight*(degree[channel_of[slot]*n_classes + cls]*u[(a*n_slot + slot)*n_classes + cls])
        for slot in range(n_slot):
            for j in range(n_transition):
                flow[(own_part*n_slot + slot)*n_transition + j] += weight*(counted[j*n_slot + slot]*whole[source[j]*n_channel + channel_of[slot]])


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
    cdef Py_ssize_t n_move = context.sizes[5]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t a, slot, state0, slot1, j, by0, move, own_part, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* flip = <const int*>context.inputs[3]
    cdef const int* from_slot = <const int*>context.inputs[4]
    cdef const double* linked = <const double*>context.inputs[5]
    cdef const double* movers = <const double*>context.inputs[6]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef const double* per_edge = <const double*>context.inputs[10]
    cdef const int* seen = <const int*>context.inputs[11]
    cdef const int* source = <const int*>context.inputs[12]
    cdef const double* beta = shared + n_part*n_slot*n_state + n_part*n_slot*n_transition
    cdef double* counted_by = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + n_slot*n_state*n_transition + n_slot*n_state + n_slot*n_transition + n_transition
    cdef double* d_counted__u = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + (n_slot*n_slot)*n_transition + n_slot*n_state*n_transition + n_slot*n_state + n_slot*n_transition + n_transition
    cdef double* d_mean__u = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + n_slot*n_state + n_slot*n_transition + n_transition
    cdef double* d_p__u = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + n_slot*n_state
    cdef double* d_whole__u = local + n_channel*n_state
    cdef double* mean = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + n_slot*n_state
    cdef double* mean_by = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + n_slot*n_state + n_transition
    cdef double* p = local + n_channel*n_slot*(n_state*n_state) + n_channel*n_state
    cdef const double* u = y
    cdef double* whole = local
    cdef double* counted
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        counted = context.kept + cls*(n_slot*n_transition) + 0
        for row in range((n_slot*n_slot)*n_transition):
            counted_by[row] = 0.0
        for row in range((n_slot*n_slot)*n_state*n_transition):
            d_counted__u[row] = 0.0
        for row in range(n_slot*n_state*n_transition):
            d_mean__u[row] = 0.0
        for row in range((n_slot*n_slot)*(n_state*n_state)):
            d_p__u[row] = 0.0
        for row in range(n_channel*n_slot*(n_state*n_state)):
            d_whole__u[row] = 0.0
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_slot*n_transition):
            mean_by[row] = 0.0
        for row in range(n_slot*n_state):
            p[row] = 0.0
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
                d_whole__u[((a*n_channel + channel_of[slot])*n_state + a)*n_slot + slot] += 1.0
        for a in range(n_state):
            for slot in range(n_slot):
                p[a*n_slot + slot] += ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
                d_p__u[((a*n_slot + slot)*n_state + a)*n_slot + slot] += ratio_slope(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for a in range(n_state):
            for slot in range(n_slot):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        d_p__u[((a*n_slot + slot)*n_state + state0)*n_slot + slot1] += -d_whole__u[((a*n_channel + channel_of[slot])*n_state + state0)*n_slot + slot1]*ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)*ratio_slope(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], 0, 0)
        for j in range(n_transition):
            for by0 in range(n_slot):
                mean_by[j*n_slot + by0] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], 0, by0 + 1)
        for j in range(n_transition):
            for by0 in range(n_slot):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        d_mean__u[(j*n_state + state0)*n_slot + slot1] += d_p__u[((source[j]*n_slot + by0)*n_state + state0)*n_slot + slot1]*mean_by[j*n_slot + by0]
        for j in range(n_transition):
            for by0 in range(n_slot):
                for slot in range(n_slot):
                    counted_by[(j*n_slot + slot)*n_slot + by0] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], slot + 1, by0 + 1)
        for j in range(n_transition):
            for by0 in range(n_slot):
                for slot in range(n_slot):
                    for state0 in range(n_state):
                        for slot1 in range(n_slot):
                            d_counted__u[((j*n_slot + slot)*n_state + state0)*n_slot + slot1] += counted_by[(j*n_slot + slot)*n_slot + by0]*d_p__u[((source[j]*n_slot + by0)*n_state + state0)*n_slot + slot1]
        for a in range(n_state):
            for slot in range(n_slot):
                out[places[places[1] + a*n_slot + slot]*n_classes + cls] += weight*(degree[channel_of[slot]*n_classes + cls])
        for slot in range(n_slot):
            for j in range(n_transition):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        out[places[places[2] + ((slot*n_transition + j)*n_state + state0)*n_slot + slot1]*n_classes + cls] += weight*(counted[j*n_slot + slot]*d_whole__u[((source[j]*n_channel + channel_of[slot])*n_state + state0)*n_slot + slot1] + d_counted__u[((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*whole[source[j]*n_channel + channel_of[slot]])
        for j in range(n_transition):
            for slot in range(n_slot):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        out[places[places[5] + ((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*n_classes + cls] += -counted[j*n_slot + slot]*d_whole__u[((source[j]*n_channel + channel_of[slot])*n_state + state0)*n_slot + slot1]*per_edge[channel_of[slot]*n_classes + cls] - d_counted__u[((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*per_edge[channel_of[slot]*n_classes + cls]*whole[source[j]*n_channel + channel_of[slot]]
                        out[places[places[6] + ((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*n_classes + cls] += counted[j*n_slot + slot]*d_whole__u[((source[j]*n_channel + channel_of[slot])*n_state + state0)*n_slot + slot1]*per_edge[channel_of[slot]*n_classes + cls] + d_counted__u[((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*per_edge[channel_of[slot]*n_classes + cls]*whole[source[j]*n_channel + channel_of[slot]]
                        out[places[places[7] + ((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*n_classes + cls] += -d_mean__u[(j*n_state + state0)*n_slot + slot1]*u[(source[j]*n_slot + slot)*n_classes + cls]*(1.0 - linked[channel_of[slot]*n_classes + cls])
        for j in range(n_transition):
            for slot in range(n_slot):
                out[places[places[8] + j*n_slot + slot]*n_classes + cls] += -mean[j]*(1.0 - linked[channel_of[slot]*n_classes + cls])
        for j in range(n_transition):
            for slot in range(n_slot):
                for state0 in range(n_state):
                    for slot1 in range(n_slot):
                        out[places[places[9] + ((j*n_slot + slot)*n_state + state0)*n_slot + slot1]*n_classes + cls] += d_mean__u[(j*n_state + state0)*n_slot + slot1]*u[(source[j]*n_slot + slot)*n_classes + cls]*(1.0 - linked[channel_of[slot]*n_classes + cls])
        for j in range(n_transition):
            for slot in range(n_slot):
                out[places[places[10] + j*n_slot + slot]*n_classes + cls] += mean[j]*(1.0 - linked[channel_of[slot]*n_classes + cls])
        for a in range(n_state):
            for move in range(n_move):
                out[places[places[11] + a*n_move + move]*n_classes + cls] += -linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]*u[(a*n_slot + from_slot[move])*n_classes + cls]
                out[places[places[12] + a*n_move + move]*n_classes + cls] += -beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]
                out[places[places[13] + a*n_move + move]*n_classes + cls] += linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]*u[(a*n_slot + from_slot[move])*n_classes + cls]
                out[places[places[14] + a*n_move + move]*n_classes + cls] += beta[(own_part*n_slot + seen[a*n_move + move])*n_transition + flip[move]]*linked[channel_of[from_slot[move]]*n_classes + cls]*movers[move]


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef const int* places = context.places
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t part, slot, j, row
    cdef const int* source = <const int*>context.inputs[12]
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
                out[places[0]*n_classes + places[places[3] + (part*n_slot + slot)*n_transition + j]] += ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)
                out[places[0]*n_classes + places[places[4] + (part*n_slot + slot)*n_transition + j]] += -ratio(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)*ratio_slope(flow[(part*n_slot + slot)*n_transition + j], stubs[(part*n_state + source[j])*n_slot + slot], lowest_rate, highest_rate)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t a, slot, own_part, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const double* degree = <const double*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef double* fractions = out
    cdef double* stubs = totals
    cdef const double* u = y
    cdef double* whole = local
    cdef double* x = local + n_channel*n_state
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for row in range(n_state):
            x[row] = 0.0
        for row in range(n_state):
            fractions[row*n_classes + cls] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
        for a in range(n_state):
            x[a] += whole[a*n_channel + 0]
        for a in range(n_state):
            for slot in range(n_slot):
                stubs[(own_part*n_state + a)*n_slot + slot] += weight*(degree[channel_of[slot]*n_classes + cls]*u[(a*n_slot + slot)*n_classes + cls])
        for a in range(n_state):
            fractions[a*n_classes + cls] += x[a]


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_pair = context.sizes[8]
    cdef Py_ssize_t slot, b, part, a, pair, row
    cdef const double* neighbours = <const double*>context.inputs[7]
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
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t a, slot, j, row
    cdef const int* channel_of = <const int*>context.inputs[0]
    cdef const int* source = <const int*>context.inputs[12]
    cdef double* flows = out
    cdef double* mean = local + n_channel*n_state + n_slot*n_state + n_state
    cdef double* p = local + n_channel*n_state + n_state
    cdef const double* u = y
    cdef double* whole = local
    cdef double* x = local + n_channel*n_state
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        for row in range(n_transition):
            mean[row] = 0.0
        for row in range(n_slot*n_state):
            p[row] = 0.0
        for row in range(n_channel*n_state):
            whole[row] = 0.0
        for row in range(n_state):
            x[row] = 0.0
        for row in range(n_transition):
            flows[row*n_classes + cls] = 0.0
        for a in range(n_state):
            for slot in range(n_slot):
                whole[a*n_channel + channel_of[slot]] += u[(a*n_slot + slot)*n_classes + cls]
        for a in range(n_state):
            x[a] += whole[a*n_channel + 0]
        for a in range(n_state):
            for slot in range(n_slot):
                p[a*n_slot + slot] += ratio(u[(a*n_slot + slot)*n_classes + cls], whole[a*n_channel + channel_of[slot]], 0.0, 1.0)
        for j in range(n_transition):
            mean[j] = context.mean(context, chunk, cls, j, &p[source[j]*n_slot + 0], 0, 0)
        for j in range(n_transition):
            flows[j*n_classes + cls] += mean[j]*x[source[j]]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    run_pass(flips_pass0, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_pair = context.sizes[8]
    out[0] = max(0, n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, n_part*n_slot*n_state + 2*n_part*n_slot*n_transition, n_pair + n_part*n_slot*n_state, 0)
    out[1] = max(0, n_channel*n_state + n_slot*n_state + n_transition, n_channel*n_slot*(n_state*n_state) + n_channel*n_state + (n_slot*n_slot)*(n_state*n_state) + (n_slot*n_slot)*n_state*n_transition + (n_slot*n_slot)*n_transition + n_slot*n_state*n_transition + n_slot*n_state + n_slot*n_transition + n_transition, n_channel*n_state + n_state, n_channel*n_state + n_slot*n_state + n_state + n_transition)
    out[2] = max(0, n_slot*n_transition, n_slot*n_transition, 0, 0)
    out[3] = max(0, n_part*n_slot*n_state + n_part*n_slot*n_transition, n_part*n_slot*n_state + n_part*n_slot*n_transition, n_part*n_slot*n_state, 0)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "channel_of degree first_slot flip from_slot linked movers neighbours pair_of part_of per_edge seen source target to_slot"
MEAN_ORDER = 1
