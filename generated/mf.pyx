# Mean-field equations, emitted by bsdsym. Do not edit: change the closure or the template.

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
    cdef double omega = shared[2]
    cdef double mean0_1
    cdef double mean1_0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - omega, omega, 0, 0, spread)
        mean1_0 = mean0_1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            mean0_1 += spread[row]*rates[0][cell]
        drho[cls] = mean0_1*(1.0 - rho[cls]) - mean1_0*rho[cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef const double* all_ends = shared
    cdef const double* ends1 = shared + 1
    cdef double* omega = shared + 2
    run_pass(rhs_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    run_pass(rhs_pass1, context, y, out, 0, 0)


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
    cdef double omega = shared[2]
    cdef double d_mean0_1__omega
    cdef double d_mean1_0__omega
    cdef double mean0_1
    cdef double mean0_1_by0
    cdef double mean0_1_by1
    cdef double mean1_0
    cdef double mean1_0_by0
    cdef double mean1_0_by1
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - omega, omega, 0, 0, spread)
        mean1_0 = mean0_1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            mean0_1 += spread[row]*rates[0][cell]
        window = binomial(k, 1.0 - omega, omega, 1, 0, spread)
        mean1_0_by0 = mean0_1_by0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0_by0 += spread[row]*rates[1][cell]
            mean0_1_by0 += spread[row]*rates[0][cell]
        window = binomial(k, 1.0 - omega, omega, 0, 1, spread)
        mean1_0_by1 = mean0_1_by1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0_by1 += spread[row]*rates[1][cell]
            mean0_1_by1 += spread[row]*rates[0][cell]
        d_mean1_0__omega = -mean1_0_by0 + mean1_0_by1
        d_mean0_1__omega = -mean0_1_by0 + mean0_1_by1
        out[places[7]*n_classes + cls] = weight*(k)
        out[places[10]*n_classes + cls] = d_mean0_1__omega*(1.0 - rho[cls]) - d_mean1_0__omega*rho[cls]
        out[places[11]*n_classes + cls] = -mean0_1 - mean1_0


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const int* places = context.places
    cdef const double* all_ends = shared
    cdef const double* ends1 = shared + 1
    cdef double* omega = shared + 2
    run_pass(jacobian_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    run_pass(jacobian_pass1, context, y, out, 0, 0)
    out[places[0]*n_classes + places[8]] = -ratio(ends1[0], all_ends[0], 0.0, 1.0)*ratio_slope(ends1[0], all_ends[0], 0.0, 1.0)
    out[places[0]*n_classes + places[9]] = ratio_slope(ends1[0], all_ends[0], 0.0, 1.0)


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
    run_pass(observe_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    edges0[0] = ((1.0 - omega[0])*(1.0 - omega[0]))
    edges1[0] = 2.0*omega[0]*(1.0 - omega[0])
    edges2[0] = (omega[0]*omega[0])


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
    cdef double omega = shared[2]
    cdef double mean0_1
    cdef double mean1_0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - omega, omega, 0, 0, spread)
        mean1_0 = mean0_1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            mean0_1 += spread[row]*rates[0][cell]
        flows0_1[cls] = mean0_1*(1.0 - rho[cls])
        flows1_0[cls] = mean1_0*rho[cls]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef const double* all_ends = shared
    cdef const double* ends1 = shared + 1
    cdef double* omega = shared + 2
    run_pass(flips_pass0, context, y, out, 0, 2)
    omega[0] = ratio(ends1[0], all_ends[0], 0.0, 1.0)
    run_pass(flips_pass1, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    out[0] = max(0, 3, 3, 3, 3)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, 2, 2, 2, 2)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree ramp"
MEAN_ORDER = 1
