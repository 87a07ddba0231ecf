# Mean-field equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double k, rho, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, ends_s = 0.0
    cdef double sum1, ends_i = 0.0
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        rho = y[0*n_sites + group]
        sum0 += k*(1.0 - rho)
        sum1 += k*rho
        ends_s += weight*sum0
        ends_i += weight*sum1
    totals[0] = ends_s
    totals[1] = ends_i


cdef hot rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, mean_F, mean_R, omega, rho, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    omega = shared[0]
    for group in range(context.parts[part], context.parts[part + 1]):
        weight = context.weight[group]
        rho = y[0*n_sites + group]
        mean_F = 0.0
        mean_R = 0.0
        chances[0], given[0] = 1.0 - omega, 0
        chances[1], given[1] = omega, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            R = rate1[cell]
            mean_F += spread[index]*(F)
            mean_R += spread[index]*(R)
        out[0*n_sites + group] = mean_F*(1.0 - rho) - mean_R*rho


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[7]
    cdef double totals[MAX_PARTS * 7]
    cdef double all_ends, ends_i, ends_s, highest_rate, lowest_rate, omega, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(rhs_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    shared[0] = omega
    run_pass(rhs_pass1, context, y, out, shared, totals, 0)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double k, rho, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, ends_s = 0.0
    cdef double sum1, ends_i = 0.0
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        rho = y[0*n_sites + group]
        sum0 += k*(1.0 - rho)
        sum1 += k*rho
        ends_s += weight*sum0
        ends_i += weight*sum1
    totals[0] = ends_s
    totals[1] = ends_i


cdef hot jacobian_pass1(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double D_omega__ends_i, D_omega__ends_s, F, R, d_mean_F__omega, d_mean_R__omega, k, mean_F, mean_F_given0, mean_F_given1, mean_R, mean_R_given0, mean_R_given1, omega, rho, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    D_omega__ends_i = shared[0]
    D_omega__ends_s = shared[1]
    omega = shared[2]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        rho = y[0*n_sites + group]
        mean_F = 0.0
        mean_R = 0.0
        chances[0], given[0] = 1.0 - omega, 0
        chances[1], given[1] = omega, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            R = rate1[cell]
            mean_F += spread[index]*(F)
            mean_R += spread[index]*(R)
        mean_F_given0 = 0.0
        mean_R_given0 = 0.0
        chances[0], given[0] = 1.0 - omega, 1
        chances[1], given[1] = omega, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            R = rate1[cell]
            mean_F_given0 += spread[index]*(F)
            mean_R_given0 += spread[index]*(R)
        mean_F_given1 = 0.0
        mean_R_given1 = 0.0
        chances[0], given[0] = 1.0 - omega, 0
        chances[1], given[1] = omega, 1
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            R = rate1[cell]
            mean_F_given1 += spread[index]*(F)
            mean_R_given1 += spread[index]*(R)
        d_mean_F__omega = -k*mean_F_given0 + k*mean_F_given1
        d_mean_R__omega = -k*mean_R_given0 + k*mean_R_given1
        out[0*n_sites + group] = -mean_F - mean_R
        out[1*n_sites + group] = d_mean_F__omega*(1.0 - rho) - d_mean_R__omega*rho
        out[2*n_sites + group] = weight*(D_omega__ends_i*k - D_omega__ends_s*k)


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[9]
    cdef double totals[MAX_PARTS * 9]
    cdef double D_omega__ends_i, D_omega__ends_s, all_ends, ends_i, ends_s, highest_rate, lowest_rate, omega, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(jacobian_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    D_omega__ends_s = -ratio(ends_i, all_ends, 0.0, 1.0)*ratio_slope(ends_i, all_ends, 0.0, 1.0)
    D_omega__ends_i = -ratio(ends_i, all_ends, 0.0, 1.0)*ratio_slope(ends_i, all_ends, 0.0, 1.0) + ratio_slope(ends_i, all_ends, 0.0, 1.0)
    shared[0] = D_omega__ends_i
    shared[1] = D_omega__ends_s
    shared[2] = omega
    run_pass(jacobian_pass1, context, y, out, shared, totals, 0)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double k, rho, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, ends_s = 0.0
    cdef double sum1, ends_i = 0.0
    cdef double row0
    cdef double row1
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        row0 = 0.0
        row1 = 0.0
        rho = y[0*n_sites + group]
        sum0 += k*(1.0 - rho)
        sum1 += k*rho
        row0 += 1.0 - rho
        row1 += rho
        ends_s += weight*sum0
        ends_i += weight*sum1
        out[0*n_classes + group] = row0
        out[1*n_classes + group] = row1
    totals[0] = ends_s
    totals[1] = ends_i


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_classes
    cdef double shared[7]
    cdef double totals[MAX_PARTS * 7]
    cdef double all_ends, ends_i, ends_s, highest_rate, lowest_rate, omega, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(observe_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    out[2*stride + 0] = ((1.0 - omega)*(1.0 - omega))
    out[2*stride + 1] = omega*(2.0 - 2.0*omega)
    out[2*stride + 2] = (omega*omega)


FUNCTIONS = (<size_t>&rhs, <size_t>&jacobian, <size_t>&observe)
RANK = 1
KEPT_ROWS = 0
SPREADS = 1
