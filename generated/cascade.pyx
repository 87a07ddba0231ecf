# Cascade equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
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
    cdef const double* phi = y + 1
    cdef const double* rho = y
    cdef double end_gain = 0.0
    cdef double node_gain = 0.0
    cdef double cavity
    cdef double mean
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - phi[0], phi[0], 0, 0, spread)
        mean = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean += spread[row]*rates[0][cell]
        window = binomial(k, 1.0 - phi[0], phi[0], 1, 0, spread)
        cavity = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            cavity += spread[row]*rates[0][cell]
        node_gain += weight*(mean*(1.0 - context.constants[0*n_classes + cls]) - context.constants[1*n_classes + cls]*rho[0] + context.constants[1*n_classes + cls]*context.constants[0*n_classes + cls])
        end_gain += weight*(cavity*(1.0 - context.constants[0*n_classes + cls]) + context.constants[1*n_classes + cls]*k*(-phi[0] + context.constants[0*n_classes + cls]))
    totals[1] = end_gain
    totals[0] = node_gain


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef double z = context.z
    cdef double* dphi = out + 1
    cdef double* drho = out
    cdef const double* end_gain = shared + 1
    cdef const double* node_gain = shared
    run_pass(rhs_pass0, context, y, out, 0, 2)
    drho[0] = node_gain[0]
    dphi[0] = ratio(end_gain[0], z, -INFINITY, INFINITY)


cdef hot jacobian_pass0(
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
    cdef const double* phi = y + 1
    cdef double end_gain = 0.0
    cdef double cavity
    cdef double cavity_by0
    cdef double cavity_by1
    cdef double d_cavity__phi
    cdef double d_mean__phi
    cdef double mean_by0
    cdef double mean_by1
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - phi[0], phi[0], 1, 0, spread)
        mean_by0 = cavity = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean_by0 += spread[row]*rates[0][cell]
            cavity += spread[row]*rates[0][cell]
        window = binomial(k, 1.0 - phi[0], phi[0], 0, 1, spread)
        mean_by1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean_by1 += spread[row]*rates[0][cell]
        d_mean__phi = -mean_by0 + mean_by1
        window = binomial(k, 1.0 - phi[0], phi[0], 2, 0, spread)
        cavity_by0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            cavity_by0 += spread[row]*rates[0][cell]
        window = binomial(k, 1.0 - phi[0], phi[0], 1, 1, spread)
        cavity_by1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            cavity_by1 += spread[row]*rates[0][cell]
        d_cavity__phi = -cavity_by0 + cavity_by1
        end_gain += weight*(cavity*(1.0 - context.constants[0*n_classes + cls]) + context.constants[1*n_classes + cls]*k*(-phi[0] + context.constants[0*n_classes + cls]))
        out[places[7]*n_classes + cls] = weight*(d_mean__phi*(1.0 - context.constants[0*n_classes + cls]))
        out[places[8]*n_classes + cls] = weight*(-context.constants[1*n_classes + cls])
        out[places[10]*n_classes + cls] = weight*(d_cavity__phi*(1.0 - context.constants[0*n_classes + cls]) - context.constants[1*n_classes + cls]*k)
    totals[0] = end_gain


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef const int* places = context.places
    cdef const double* end_gain = shared
    run_pass(jacobian_pass0, context, y, out, 0, 1)
    out[places[0]*n_classes + places[9]] = 1.0
    out[places[0]*n_classes + places[11]] = ratio_slope(end_gain[0], z, -INFINITY, INFINITY)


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
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        fractions0[cls] = 1.0 - rho[0]
        fractions1[cls] = rho[0]


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    run_pass(observe_pass0, context, y, out, 0, 0)


cdef hot flips_pass0(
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
    cdef const double* phi = y + 1
    cdef const double* rho = y
    cdef double mean
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        window = binomial(k, 1.0 - phi[0], phi[0], 0, 0, spread)
        mean = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean += spread[row]*rates[0][cell]
        flows0_1[cls] = mean*(1.0 - context.constants[0*n_classes + cls]) - context.constants[1*n_classes + cls]*rho[0] + context.constants[1*n_classes + cls]*context.constants[0*n_classes + cls]
        flows1_0[cls] = 0.0


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    run_pass(flips_pass0, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    out[0] = max(0, 2, 1, 0, 0)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, 2, 1, 0, 0)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree ramp"
MEAN_ORDER = 2
