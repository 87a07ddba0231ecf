# Cascade equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, cavity_F, k, mean_F, pace, phi, rho, rho0, rho_k, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, node_gain = 0.0
    cdef double sum1, end_gain = 0.0
    phi = shared[0]
    rho = shared[1]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        rho0 = context.constants[0*n_classes + group]
        pace = context.constants[1*n_classes + group]
        sum0 = 0.0
        sum1 = 0.0
        rho_k = y[0*n_sites + group]
        mean_F = 0.0
        chances[0], given[0] = 1.0 - phi, 0
        chances[1], given[1] = phi, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            mean_F += spread[index]*(F)
        cavity_F = 0.0
        chances[0], given[0] = 1.0 - phi, 1
        chances[1], given[1] = phi, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            cavity_F += spread[index]*(F)
        sum0 += mean_F*(1.0 - rho0) + pace*(-rho + rho0)
        sum1 += k*(cavity_F*(1.0 - rho0) + pace*(-phi + rho0))
        out[0*n_sites + group] = mean_F*(1.0 - rho0) + pace*(rho0 - rho_k)
        node_gain += weight*sum0
        end_gain += weight*sum1
    totals[0] = node_gain
    totals[1] = end_gain


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[7]
    cdef double totals[MAX_PARTS * 7]
    cdef double end_gain, highest_rate, lowest_rate, node_gain, phi, rho, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    rho = y[1*context.n_sites + 0]
    phi = y[1*context.n_sites + 1]
    shared[0] = phi
    shared[1] = rho
    run_pass(rhs_pass0, context, y, out, shared, totals, 2)
    node_gain = totals[0]
    end_gain = totals[1]
    out[1*stride + 0] = node_gain
    out[1*stride + 1] = ratio(end_gain, z, -INFINITY, INFINITY)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, cavity_F, cavity_F_given0, cavity_F_given1, d_cavity_F__phi, d_mean_F__phi, k, mean_F_given0, mean_F_given1, pace, phi, rho0, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, end_gain = 0.0
    cdef double sum1, d_node_gain__rho = 0.0
    cdef double sum2, d_node_gain__phi = 0.0
    cdef double sum3, d_end_gain__phi = 0.0
    phi = shared[0]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        rho0 = context.constants[0*n_classes + group]
        pace = context.constants[1*n_classes + group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        cavity_F = 0.0
        mean_F_given0 = 0.0
        chances[0], given[0] = 1.0 - phi, 1
        chances[1], given[1] = phi, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            cavity_F += spread[index]*(F)
            mean_F_given0 += spread[index]*(F)
        mean_F_given1 = 0.0
        chances[0], given[0] = 1.0 - phi, 0
        chances[1], given[1] = phi, 1
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            mean_F_given1 += spread[index]*(F)
        d_mean_F__phi = -k*mean_F_given0 + k*mean_F_given1
        cavity_F_given0 = 0.0
        chances[0], given[0] = 1.0 - phi, 2
        chances[1], given[1] = phi, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            cavity_F_given0 += spread[index]*(F)
        cavity_F_given1 = 0.0
        chances[0], given[0] = 1.0 - phi, 1
        chances[1], given[1] = phi, 1
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            cavity_F_given1 += spread[index]*(F)
        d_cavity_F__phi = -cavity_F_given0*(k - 1.0) + cavity_F_given1*(k - 1.0)
        sum0 += k*(cavity_F*(1.0 - rho0) + pace*(-phi + rho0))
        sum1 += -pace
        sum2 += d_mean_F__phi*(1.0 - rho0)
        sum3 += d_cavity_F__phi*k*(1.0 - rho0) - k*pace
        out[0*n_sites + group] = -pace
        out[1*n_sites + group] = d_mean_F__phi*(1.0 - rho0)
        end_gain += weight*sum0
        d_node_gain__rho += weight*sum1
        d_node_gain__phi += weight*sum2
        d_end_gain__phi += weight*sum3
    totals[0] = end_gain
    totals[1] = d_node_gain__rho
    totals[2] = d_node_gain__phi
    totals[3] = d_end_gain__phi


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[9]
    cdef double totals[MAX_PARTS * 9]
    cdef double d_end_gain__phi, d_node_gain__phi, d_node_gain__rho, end_gain, highest_rate, lowest_rate, phi, rho, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    rho = y[1*context.n_sites + 0]
    phi = y[1*context.n_sites + 1]
    shared[0] = phi
    run_pass(jacobian_pass0, context, y, out, shared, totals, 4)
    end_gain = totals[0]
    d_node_gain__rho = totals[1]
    d_node_gain__phi = totals[2]
    d_end_gain__phi = totals[3]
    out[3*stride + 2] = 1.0
    out[4*stride + 5] = 1.0
    out[5*stride + 7] = 1.0
    out[6*stride + 8] = d_node_gain__rho
    out[6*stride + 9] = d_node_gain__phi
    out[7*stride + 11] = d_end_gain__phi*ratio_slope(end_gain, z, -INFINITY, INFINITY)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double k, rho_k, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, ends_i = 0.0
    cdef double row0
    cdef double row1
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        row0 = 0.0
        row1 = 0.0
        rho_k = y[0*n_sites + group]
        sum0 += k*rho_k
        row0 += 1.0 - rho_k
        row1 += rho_k
        ends_i += weight*sum0
        out[0*n_classes + group] = row0
        out[1*n_classes + group] = row1
    totals[0] = ends_i


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_classes
    cdef double shared[6]
    cdef double totals[MAX_PARTS * 6]
    cdef double ends_i, highest_rate, lowest_rate, phi, rho, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    rho = y[1*context.n_sites + 0]
    phi = y[1*context.n_sites + 1]
    run_pass(observe_pass0, context, y, out, shared, totals, 1)
    ends_i = totals[0]
    out[2*stride + 0] = ((1.0 - phi)*(1.0 - phi))
    out[2*stride + 1] = -2.0*((1.0 - phi)*(1.0 - phi)) - 2.0*ratio(ends_i, z, -INFINITY, INFINITY) + 2.0
    out[2*stride + 2] = ((1.0 - phi)*(1.0 - phi)) + 2.0*ratio(ends_i, z, -INFINITY, INFINITY) - 1.0


FUNCTIONS = (<size_t>&rhs, <size_t>&jacobian, <size_t>&observe)
RANK = 3
KEPT_ROWS = 0
SPREADS = 1
