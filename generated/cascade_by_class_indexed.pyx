# Cascade equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t own_part, channel, row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const int* first_slot = <const int*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef double* cavity = local + 1
    cdef double* drho_k = out
    cdef double* end_gain = totals + 1
    cdef double* mean = local
    cdef double* node_gain = totals
    cdef const double* own_phi = shared + n_channel*n_part + n_part*n_slot + 1
    cdef const double* p = shared + n_channel*n_part + 1
    cdef const double* rho = y + n_classes
    cdef const double* rho_k = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_channel):
            cavity[row] = 0.0
        for row in range(1):
            mean[row] = 0.0
        for row in range(1):
            drho_k[row*n_classes + cls] = 0.0
        mean[0] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, 0)
        for channel in range(n_channel):
            cavity[channel] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, first_slot[channel] + 1)
        node_gain[0] += weight*(mean[0]*(1.0 - context.constants[0*n_classes + cls]) - context.constants[1*n_classes + cls]*rho[0] + context.constants[1*n_classes + cls]*context.constants[0*n_classes + cls])
        for channel in range(n_channel):
            end_gain[own_part*n_channel + channel] += weight*(cavity[channel]*(1.0 - context.constants[0*n_classes + cls]) + degree[channel*n_classes + cls]*context.constants[1*n_classes + cls]*(-own_phi[own_part*n_channel + channel] + context.constants[0*n_classes + cls]))
        drho_k[cls] += mean[0]*(1.0 - context.constants[0*n_classes + cls]) + context.constants[1*n_classes + cls]*context.constants[0*n_classes + cls] - context.constants[1*n_classes + cls]*rho_k[cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t slot, link, channel, part, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const double* is_first = <const double*>context.inputs[3]
    cdef const int* member_channel = <const int*>context.inputs[5]
    cdef const double* mixing = <const double*>context.inputs[6]
    cdef const double* multiplicity = <const double*>context.inputs[7]
    cdef const double* stub_share = <const double*>context.inputs[10]
    cdef const int* tail = <const int*>context.inputs[11]
    cdef double* dphi = out + n_classes + 1
    cdef double* drho = out + n_classes
    cdef const double* end_gain = shared + 1
    cdef const double* node_gain = shared
    cdef double* own_phi = shared + n_channel*n_part + n_part*n_slot + 1
    cdef double* p = shared + n_channel*n_part + 1
    cdef const double* phi = y + n_classes + 1
    for row in range(n_part*n_slot):
        p[row] = 0.0
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*(is_first[slot]*(-multiplicity[slot*n_member + 0]*phi[(member_channel[slot*n_member + 0])*n_part + head[link]] + 1.0) + phi[(member_channel[slot*n_member + 0])*n_part + head[link]]*(1.0 - is_first[slot]))
    for part in range(n_part):
        for channel in range(n_channel):
            own_phi[part*n_channel + channel] = phi[channel*n_part + part]
    run_pass(rhs_pass0, context, y, out, 0, n_channel*n_part + 1)
    drho[0] = node_gain[0]
    for channel in range(n_channel):
        for part in range(n_part):
            dphi[channel*n_part + part] = ratio(end_gain[part*n_channel + channel], stub_share[part*n_channel + channel]*z, -INFINITY, INFINITY)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const int* places = context.places
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t own_part, by0, channel, by1, slot0, row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const int* first_slot = <const int*>context.inputs[1]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef double* cavity = local + 2*n_slot
    cdef double* cavity_by = local + n_channel + 2*n_slot
    cdef double* d_cavity__p = local + n_channel*n_slot + n_channel + 2*n_slot
    cdef double* d_mean__p = local + n_slot
    cdef double* end_gain = totals
    cdef double* mean_by = local
    cdef const double* own_phi = shared + n_channel*n_part + n_part*n_slot
    cdef const double* p = shared + n_channel*n_part
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_channel):
            cavity[row] = 0.0
        for row in range(n_channel*n_slot):
            cavity_by[row] = 0.0
        for row in range(n_channel*n_slot):
            d_cavity__p[row] = 0.0
        for row in range(n_slot):
            d_mean__p[row] = 0.0
        for row in range(n_slot):
            mean_by[row] = 0.0
        for by0 in range(n_slot):
            mean_by[by0] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, by0 + 1)
        for by0 in range(n_slot):
            d_mean__p[by0] += mean_by[by0]
        for channel in range(n_channel):
            cavity[channel] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, first_slot[channel] + 1)
        for channel in range(n_channel):
            for by1 in range(n_slot):
                cavity_by[channel*n_slot + by1] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, (first_slot[channel] + 1)*(n_slot + 1) + by1 + 1)
        for channel in range(n_channel):
            for by1 in range(n_slot):
                d_cavity__p[channel*n_slot + by1] += cavity_by[channel*n_slot + by1]
        for channel in range(n_channel):
            end_gain[own_part*n_channel + channel] += weight*(cavity[channel]*(1.0 - context.constants[0*n_classes + cls]) + degree[channel*n_classes + cls]*context.constants[1*n_classes + cls]*(-own_phi[own_part*n_channel + channel] + context.constants[0*n_classes + cls]))
        for slot0 in range(n_slot):
            out[places[places[2] + slot0]*n_classes + cls] += weight*(d_mean__p[slot0]*(1.0 - context.constants[0*n_classes + cls]))
        out[places[places[3] + 0]*n_classes + cls] += weight*(-context.constants[1*n_classes + cls])
        for channel in range(n_channel):
            for slot0 in range(n_slot):
                out[places[places[5] + channel*n_slot + slot0]*n_classes + cls] += weight*(d_cavity__p[channel*n_slot + slot0]*(1.0 - context.constants[0*n_classes + cls]))
        for channel in range(n_channel):
            out[places[places[6] + channel]*n_classes + cls] += weight*(-degree[channel*n_classes + cls]*context.constants[1*n_classes + cls])
        for slot0 in range(n_slot):
            out[places[places[9] + slot0]*n_classes + cls] += d_mean__p[slot0]*(1.0 - context.constants[0*n_classes + cls])
        out[places[places[10] + 0]*n_classes + cls] += -context.constants[1*n_classes + cls]


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef const int* places = context.places
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t slot, link, channel, part, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const double* is_first = <const double*>context.inputs[3]
    cdef const int* member_channel = <const int*>context.inputs[5]
    cdef const double* mixing = <const double*>context.inputs[6]
    cdef const double* multiplicity = <const double*>context.inputs[7]
    cdef const double* stub_share = <const double*>context.inputs[10]
    cdef const int* tail = <const int*>context.inputs[11]
    cdef const double* end_gain = shared
    cdef double* own_phi = shared + n_channel*n_part + n_part*n_slot
    cdef double* p = shared + n_channel*n_part
    cdef const double* phi = y + n_classes + 1
    for row in range(n_part*n_slot):
        p[row] = 0.0
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*(is_first[slot]*(-multiplicity[slot*n_member + 0]*phi[(member_channel[slot*n_member + 0])*n_part + head[link]] + 1.0) + phi[(member_channel[slot*n_member + 0])*n_part + head[link]]*(1.0 - is_first[slot]))
    for part in range(n_part):
        for channel in range(n_channel):
            own_phi[part*n_channel + channel] = phi[channel*n_part + part]
    run_pass(jacobian_pass0, context, y, out, 0, n_channel*n_part)
    for slot in range(n_slot):
        for link in range(n_link):
            out[places[0]*n_classes + places[places[1] + slot*n_link + link]] += mixing[link]*(-is_first[slot]*multiplicity[slot*n_member + 0] - is_first[slot] + 1.0)
    for part in range(n_part):
        for channel in range(n_channel):
            out[places[0]*n_classes + places[places[4] + part*n_channel + channel]] += 1.0
    out[places[0]*n_classes + places[places[7] + 0]] += 1.0
    for channel in range(n_channel):
        for part in range(n_part):
            out[places[0]*n_classes + places[places[8] + channel*n_part + part]] += ratio_slope(end_gain[part*n_channel + channel], stub_share[part*n_channel + channel]*z, -INFINITY, INFINITY)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t channel, own_part, row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef double* ends = totals
    cdef double* fractions = out
    cdef const double* rho_k = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(n_state):
            fractions[row*n_classes + cls] = 0.0
        for channel in range(n_channel):
            ends[own_part*n_channel + channel] += weight*(degree[channel*n_classes + cls]*rho_k[cls])
        fractions[cls] += 1.0 - rho_k[cls]
        fractions[1*n_classes + cls] += rho_k[cls]


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef Py_ssize_t n_state = context.sizes[0]
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t n_pair = context.sizes[8]
    cdef Py_ssize_t part, channel, link, row
    cdef const int* first_slot = <const int*>context.inputs[1]
    cdef const int* head = <const int*>context.inputs[2]
    cdef const int* member_channel = <const int*>context.inputs[5]
    cdef const double* mixing = <const double*>context.inputs[6]
    cdef const double* neighbours = <const double*>context.inputs[8]
    cdef const double* stub_share = <const double*>context.inputs[10]
    cdef const int* tail = <const int*>context.inputs[11]
    cdef double* edges = out + n_classes*n_state
    cdef const double* ends = shared
    cdef double* omega = shared + n_channel*n_part
    cdef const double* phi = y + n_classes + 1
    for row in range(n_pair):
        edges[row] = 0.0
    run_pass(observe_pass0, context, y, out, 0, n_channel*n_part)
    for channel in range(n_channel):
        for part in range(n_part):
            omega[channel*n_part + part] = ratio(ends[part*n_channel + channel], stub_share[part*n_channel + channel]*z, -INFINITY, INFINITY)
    for channel in range(n_channel):
        for link in range(n_link):
            edges[0] += mixing[link]*neighbours[first_slot[channel]*n_state + 0]*stub_share[tail[link]*n_channel + channel]*(1.0 - phi[channel*n_part + tail[link]])*(1.0 - phi[(member_channel[first_slot[channel]*n_member + 0])*n_part + head[link]])
            edges[1] += mixing[link]*neighbours[first_slot[channel]*n_state + 0]*stub_share[tail[link]*n_channel + channel]*(-omega[channel*n_part + tail[link]] - omega[(member_channel[first_slot[channel]*n_member + 0])*n_part + head[link]] - 2.0*(1.0 - phi[channel*n_part + tail[link]])*(1.0 - phi[(member_channel[first_slot[channel]*n_member + 0])*n_part + head[link]]) + 2.0)
            edges[2] += mixing[link]*neighbours[first_slot[channel]*n_state + 0]*stub_share[tail[link]*n_channel + channel]*(omega[channel*n_part + tail[link]] + omega[(member_channel[first_slot[channel]*n_member + 0])*n_part + head[link]] + (1.0 - phi[channel*n_part + tail[link]])*(1.0 - phi[(member_channel[first_slot[channel]*n_member + 0])*n_part + head[link]]) - 1.0)


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double* local = context.local + chunk*context.n_local
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_transition = context.sizes[1]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t own_part, j, row
    cdef const double* leads = <const double*>context.inputs[4]
    cdef const int* part_of = <const int*>context.inputs[9]
    cdef double* flows = out
    cdef double* mean = local
    cdef const double* p = shared
    cdef const double* rho_k = y
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        own_part = part_of[cls]
        for row in range(1):
            mean[row] = 0.0
        for row in range(n_transition):
            flows[row*n_classes + cls] = 0.0
        mean[0] = context.mean(context, chunk, cls, 0, &p[own_part*n_slot + 0], 0, 0)
        for j in range(n_transition):
            flows[j*n_classes + cls] += leads[j]*(mean[0]*(1.0 - context.constants[0*n_classes + cls]) + context.constants[1*n_classes + cls]*context.constants[0*n_classes + cls] - context.constants[1*n_classes + cls]*rho_k[cls])


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_member = context.sizes[4]
    cdef Py_ssize_t n_part = context.sizes[6]
    cdef Py_ssize_t n_link = context.sizes[7]
    cdef Py_ssize_t slot, link, row
    cdef const int* head = <const int*>context.inputs[2]
    cdef const double* is_first = <const double*>context.inputs[3]
    cdef const int* member_channel = <const int*>context.inputs[5]
    cdef const double* mixing = <const double*>context.inputs[6]
    cdef const double* multiplicity = <const double*>context.inputs[7]
    cdef const int* tail = <const int*>context.inputs[11]
    cdef double* p = shared
    cdef const double* phi = y + n_classes + 1
    for row in range(n_part*n_slot):
        p[row] = 0.0
    for slot in range(n_slot):
        for link in range(n_link):
            p[tail[link]*n_slot + slot] += mixing[link]*(is_first[slot]*(-multiplicity[slot*n_member + 0]*phi[(member_channel[slot*n_member + 0])*n_part + head[link]] + 1.0) + phi[(member_channel[slot*n_member + 0])*n_part + head[link]]*(1.0 - is_first[slot]))
    run_pass(flips_pass0, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    cdef Py_ssize_t n_channel = context.sizes[2]
    cdef Py_ssize_t n_slot = context.sizes[3]
    cdef Py_ssize_t n_part = context.sizes[6]
    out[0] = max(0, 2*n_channel*n_part + n_part*n_slot + 1, 2*n_channel*n_part + n_part*n_slot, 2*n_channel*n_part, n_part*n_slot)
    out[1] = max(0, n_channel + 1, 2*n_channel*n_slot + n_channel + 2*n_slot, 0, 1)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, n_channel*n_part + 1, n_channel*n_part, n_channel*n_part, 0)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree first_slot head is_first leads member_channel mixing multiplicity neighbours part_of stub_share tail"
MEAN_ORDER = 2
