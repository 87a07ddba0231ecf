# Homogeneous pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* rho = y
    cdef double all_ends = 0.0
    cdef double ends1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        all_ends += weight*(rho[cls]*k + k*(1.0 - rho[cls]))
        ends1 += weight*(rho[cls]*k)
    totals[0] = all_ends
    totals[1] = ends1


cdef hot rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double* spread = context.spreads + chunk*context.widest
    cdef Window window
    cdef double weight
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef double* drho = out
    cdef const double* rho = y
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double p = shared[8]
    cdef double q = shared[7]
    cdef double counted0_1_0
    cdef double counted0_1_1
    cdef double counted1_0_0
    cdef double counted1_0_1
    cdef double mean0_1
    cdef double mean1_0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = counted1_0_1 = counted1_0_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            counted1_0_1 += spread[row]*rates[1][cell]*m
            counted1_0_0 += spread[row]*rates[1][cell]*(k - m)
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = counted0_1_1 = counted0_1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
            counted0_1_1 += spread[row]*rates[0][cell]*m
            counted0_1_0 += spread[row]*rates[0][cell]*(k - m)
        flow1_0_1 += weight*(counted0_1_1*(1.0 - rho[cls]))
        flow1_1_0 += weight*(counted1_0_1*rho[cls])
        flow0_1_0 += weight*(counted1_0_0*rho[cls])
        flow0_0_1 += weight*(counted0_1_0*(1.0 - rho[cls]))
        drho[cls] = mean0_1*(1.0 - rho[cls]) - mean1_0*rho[cls]
    totals[5] = flow0_0_1
    totals[4] = flow0_1_0
    totals[2] = flow1_0_1
    totals[3] = flow1_1_0


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef const double* all_ends = shared
    cdef double* dsigma = out + n_classes
    cdef const double* ends1 = shared + 1
    cdef const double* flow0_0_1 = shared + 5
    cdef const double* flow0_1_0 = shared + 4
    cdef const double* flow1_0_1 = shared + 2
    cdef const double* flow1_1_0 = shared + 3
    cdef double* omega = shared + 6
    cdef double* p = shared + 8
    cdef double* q = shared + 7
    cdef const double* sigma = y + n_classes
    run_pass(rhs_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    q[0] = ratio(omega[0] - sigma[0], omega[0], 0.0, 1.0)
    p[0] = ratio(sigma[0], 1.0 - omega[0], 0.0, 1.0)
    run_pass(rhs_pass1, context, y, out, 2, 6)
    dsigma[0] = ratio(flow0_0_1[0], z, -INFINITY, INFINITY) - ratio(flow0_1_0[0], z, -INFINITY, INFINITY) - ratio(flow1_0_1[0], z, -INFINITY, INFINITY) + ratio(flow1_1_0[0], z, -INFINITY, INFINITY)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* rho = y
    cdef double all_ends = 0.0
    cdef double ends1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        all_ends += weight*(rho[cls]*k + k*(1.0 - rho[cls]))
        ends1 += weight*(rho[cls]*k)
    totals[0] = all_ends
    totals[1] = ends1


cdef hot jacobian_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double* spread = context.spreads + chunk*context.widest
    cdef Window window
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const int* places = context.places
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef const double* rho = y
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double p = shared[8]
    cdef double q = shared[7]
    cdef double counted0_1_0
    cdef double counted0_1_0_by0
    cdef double counted0_1_0_by1
    cdef double counted0_1_1
    cdef double counted0_1_1_by0
    cdef double counted0_1_1_by1
    cdef double counted1_0_0
    cdef double counted1_0_0_by0
    cdef double counted1_0_0_by1
    cdef double counted1_0_1
    cdef double counted1_0_1_by0
    cdef double counted1_0_1_by1
    cdef double d_counted0_1_0__p
    cdef double d_counted0_1_1__p
    cdef double d_counted1_0_0__q
    cdef double d_counted1_0_1__q
    cdef double d_mean0_1__p
    cdef double d_mean1_0__q
    cdef double mean0_1
    cdef double mean0_1_by0
    cdef double mean0_1_by1
    cdef double mean1_0
    cdef double mean1_0_by0
    cdef double mean1_0_by1
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = counted1_0_1 = counted1_0_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            counted1_0_1 += spread[row]*rates[1][cell]*m
            counted1_0_0 += spread[row]*rates[1][cell]*(k - m)
        window = binomial(k, 1.0 - q, q, 1, 0, spread)
        mean1_0_by0 = counted1_0_1_by0 = counted1_0_0_by0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0_by0 += spread[row]*rates[1][cell]
            counted1_0_1_by0 += spread[row]*rates[1][cell]*m
            counted1_0_0_by0 += spread[row]*rates[1][cell]*(k - m)
        window = binomial(k, 1.0 - q, q, 0, 1, spread)
        mean1_0_by1 = counted1_0_1_by1 = counted1_0_0_by1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0_by1 += spread[row]*rates[1][cell]
            counted1_0_1_by1 += spread[row]*rates[1][cell]*m
            counted1_0_0_by1 += spread[row]*rates[1][cell]*(k - m)
        d_mean1_0__q = -mean1_0_by0 + mean1_0_by1
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = counted0_1_1 = counted0_1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
            counted0_1_1 += spread[row]*rates[0][cell]*m
            counted0_1_0 += spread[row]*rates[0][cell]*(k - m)
        window = binomial(k, 1.0 - p, p, 1, 0, spread)
        mean0_1_by0 = counted0_1_1_by0 = counted0_1_0_by0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1_by0 += spread[row]*rates[0][cell]
            counted0_1_1_by0 += spread[row]*rates[0][cell]*m
            counted0_1_0_by0 += spread[row]*rates[0][cell]*(k - m)
        window = binomial(k, 1.0 - p, p, 0, 1, spread)
        mean0_1_by1 = counted0_1_1_by1 = counted0_1_0_by1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1_by1 += spread[row]*rates[0][cell]
            counted0_1_1_by1 += spread[row]*rates[0][cell]*m
            counted0_1_0_by1 += spread[row]*rates[0][cell]*(k - m)
        d_mean0_1__p = -mean0_1_by0 + mean0_1_by1
        d_counted0_1_1__p = -counted0_1_1_by0 + counted0_1_1_by1
        d_counted1_0_1__q = -counted1_0_1_by0 + counted1_0_1_by1
        d_counted1_0_0__q = -counted1_0_0_by0 + counted1_0_0_by1
        d_counted0_1_0__p = -counted0_1_0_by0 + counted0_1_0_by1
        flow1_0_1 += weight*(counted0_1_1*(1.0 - rho[cls]))
        flow1_1_0 += weight*(counted1_0_1*rho[cls])
        flow0_1_0 += weight*(counted1_0_0*rho[cls])
        flow0_0_1 += weight*(counted0_1_0*(1.0 - rho[cls]))
        out[places[24]*n_classes + cls] = weight*(k)
        out[places[31]*n_classes + cls] = d_mean0_1__p*(1.0 - rho[cls])
        out[places[32]*n_classes + cls] = -d_mean1_0__q*rho[cls]
        out[places[33]*n_classes + cls] = -mean0_1 - mean1_0
        out[places[34]*n_classes + cls] = weight*(d_counted0_1_1__p*(1.0 - rho[cls]))
        out[places[35]*n_classes + cls] = weight*(-counted0_1_1)
        out[places[36]*n_classes + cls] = weight*(d_counted1_0_1__q*rho[cls])
        out[places[37]*n_classes + cls] = weight*(counted1_0_1)
        out[places[38]*n_classes + cls] = weight*(d_counted1_0_0__q*rho[cls])
        out[places[39]*n_classes + cls] = weight*(counted1_0_0)
        out[places[40]*n_classes + cls] = weight*(d_counted0_1_0__p*(1.0 - rho[cls]))
        out[places[41]*n_classes + cls] = weight*(-counted0_1_0)
    totals[5] = flow0_0_1
    totals[4] = flow0_1_0
    totals[2] = flow1_0_1
    totals[3] = flow1_1_0


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef const int* places = context.places
    cdef const double* all_ends = shared
    cdef const double* ends1 = shared + 1
    cdef const double* flow0_0_1 = shared + 5
    cdef const double* flow0_1_0 = shared + 4
    cdef const double* flow1_0_1 = shared + 2
    cdef const double* flow1_1_0 = shared + 3
    cdef double* omega = shared + 6
    cdef double* p = shared + 8
    cdef double* q = shared + 7
    cdef const double* sigma = y + n_classes
    run_pass(jacobian_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    q[0] = ratio(omega[0] - sigma[0], omega[0], 0.0, 1.0)
    p[0] = ratio(sigma[0], 1.0 - omega[0], 0.0, 1.0)
    run_pass(jacobian_pass1, context, y, out, 2, 6)
    out[places[0]*n_classes + places[25]] = -ratio(ends1[0], all_ends[0], 0.0, 1.0)*ratio_slope(ends1[0], all_ends[0], 0.0, 1.0)
    out[places[0]*n_classes + places[26]] = ratio_slope(ends1[0], all_ends[0], 0.0, 1.0)
    out[places[0]*n_classes + places[27]] = -ratio(omega[0] - sigma[0], omega[0], 0.0, 1.0)*ratio_slope(omega[0] - sigma[0], omega[0], 0.0, 1.0) + ratio_slope(omega[0] - sigma[0], omega[0], 0.0, 1.0)
    out[places[0]*n_classes + places[28]] = -ratio_slope(omega[0] - sigma[0], omega[0], 0.0, 1.0)
    out[places[0]*n_classes + places[29]] = ratio(sigma[0], 1.0 - omega[0], 0.0, 1.0)*ratio_slope(sigma[0], 1.0 - omega[0], 0.0, 1.0)
    out[places[0]*n_classes + places[30]] = ratio_slope(sigma[0], 1.0 - omega[0], 0.0, 1.0)
    out[places[0]*n_classes + places[42]] = ratio_slope(flow0_0_1[0], z, -INFINITY, INFINITY)
    out[places[0]*n_classes + places[43]] = -ratio_slope(flow0_1_0[0], z, -INFINITY, INFINITY)
    out[places[0]*n_classes + places[44]] = -ratio_slope(flow1_0_1[0], z, -INFINITY, INFINITY)
    out[places[0]*n_classes + places[45]] = ratio_slope(flow1_1_0[0], z, -INFINITY, INFINITY)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const double* degree = <const double*>context.inputs[0]
    cdef double* fractions0 = out
    cdef double* fractions1 = out + n_classes
    cdef const double* rho = y
    cdef double all_ends = 0.0
    cdef double ends1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        all_ends += weight*(rho[cls]*k + k*(1.0 - rho[cls]))
        ends1 += weight*(rho[cls]*k)
        fractions0[cls] = 1.0 - rho[cls]
        fractions1[cls] = rho[cls]
    totals[0] = all_ends
    totals[1] = ends1


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const double* all_ends = shared
    cdef double* edges0 = out + 2*n_classes
    cdef double* edges1 = out + 2*n_classes + 1
    cdef double* edges2 = out + 2*n_classes + 2
    cdef const double* ends1 = shared + 1
    cdef double* omega = shared + 2
    cdef const double* sigma = y + n_classes
    edges1[0] = 2.0*sigma[0]
    run_pass(observe_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    edges0[0] = -omega[0] - sigma[0] + 1.0
    edges2[0] = omega[0] - sigma[0]


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* rho = y
    cdef double all_ends = 0.0
    cdef double ends1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        all_ends += weight*(rho[cls]*k + k*(1.0 - rho[cls]))
        ends1 += weight*(rho[cls]*k)
    totals[0] = all_ends
    totals[1] = ends1


cdef hot flips_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double* spread = context.spreads + chunk*context.widest
    cdef Window window
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef double* flows0_1 = out
    cdef double* flows1_0 = out + n_classes
    cdef const double* rho = y
    cdef double p = shared[4]
    cdef double q = shared[3]
    cdef double mean0_1
    cdef double mean1_0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
        flows0_1[cls] = mean0_1*(1.0 - rho[cls])
        flows1_0[cls] = mean1_0*rho[cls]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const double* all_ends = shared
    cdef const double* ends1 = shared + 1
    cdef double* omega = shared + 2
    cdef double* p = shared + 4
    cdef double* q = shared + 3
    cdef const double* sigma = y + n_classes
    run_pass(flips_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    q[0] = ratio(omega[0] - sigma[0], omega[0], 0.0, 1.0)
    p[0] = ratio(sigma[0], 1.0 - omega[0], 0.0, 1.0)
    run_pass(flips_pass1, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    out[0] = max(0, 9, 9, 3, 5)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, 6, 6, 2, 2)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree ramp"
MEAN_ORDER = 1
