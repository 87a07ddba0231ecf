# Homogeneous pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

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
    cdef double F, R, k, m, mean_F, mean_F_i, mean_F_s, mean_R, mean_R_i, mean_R_s, p, q, rho, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, edge_gain = 0.0
    p = shared[0]
    q = shared[1]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        rho = y[0*n_sites + group]
        mean_F = 0.0
        mean_F_s = 0.0
        mean_F_i = 0.0
        chances[0], given[0] = 1.0 - p, 0
        chances[1], given[1] = p, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            m = places[index]
            mean_F += spread[index]*(F)
            mean_F_s += spread[index]*(F*(k - m))
            mean_F_i += spread[index]*(F*m)
        mean_R = 0.0
        mean_R_s = 0.0
        mean_R_i = 0.0
        chances[0], given[0] = 1.0 - q, 0
        chances[1], given[1] = q, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            R = rate1[cell]
            m = places[index]
            mean_R += spread[index]*(R)
            mean_R_s += spread[index]*(R*(k - m))
            mean_R_i += spread[index]*(R*m)
        sum0 += -mean_F_i*(1.0 - rho) + mean_F_s*(1.0 - rho) + mean_R_i*rho - mean_R_s*rho
        out[0*n_sites + group] = mean_F*(1.0 - rho) - mean_R*rho
        edge_gain += weight*sum0
    totals[0] = edge_gain


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[11]
    cdef double totals[MAX_PARTS * 11]
    cdef double all_ends, edge_gain, ends_i, ends_s, highest_rate, lowest_rate, omega, p, q, sigma, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    sigma = y[1*context.n_sites + 0]
    run_pass(rhs_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    p = ratio(sigma, 1.0 - omega, 0.0, 1.0)
    q = ratio(omega - sigma, omega, 0.0, 1.0)
    shared[0] = p
    shared[1] = q
    run_pass(rhs_pass1, context, y, out, shared, totals, 1)
    edge_gain = totals[0]
    out[1*stride + 0] = ratio(edge_gain, z, -INFINITY, INFINITY)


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
    cdef double F, R, d_mean_F_i__p, d_mean_F_s__p, d_mean_R_i__q, d_mean_R_s__q, k, m, mean_F, mean_F_given0, mean_F_given1, mean_F_i, mean_F_i_given0, mean_F_i_given1, mean_F_s, mean_F_s_given0, mean_F_s_given1, mean_R, mean_R_given0, mean_R_given1, mean_R_i, mean_R_i_given0, mean_R_i_given1, mean_R_s, mean_R_s_given0, mean_R_s_given1, p, q, rho, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, edge_gain = 0.0
    cdef double sum1, d_edge_gain__p = 0.0
    cdef double sum2, d_edge_gain__q = 0.0
    p = shared[0]
    q = shared[1]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        rho = y[0*n_sites + group]
        mean_F = 0.0
        mean_F_s = 0.0
        mean_F_i = 0.0
        chances[0], given[0] = 1.0 - p, 0
        chances[1], given[1] = p, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            m = places[index]
            mean_F += spread[index]*(F)
            mean_F_s += spread[index]*(F*(k - m))
            mean_F_i += spread[index]*(F*m)
        mean_R = 0.0
        mean_R_s = 0.0
        mean_R_i = 0.0
        chances[0], given[0] = 1.0 - q, 0
        chances[1], given[1] = q, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            R = rate1[cell]
            m = places[index]
            mean_R += spread[index]*(R)
            mean_R_s += spread[index]*(R*(k - m))
            mean_R_i += spread[index]*(R*m)
        mean_F_given0 = 0.0
        mean_F_i_given0 = 0.0
        mean_F_s_given0 = 0.0
        chances[0], given[0] = 1.0 - p, 1
        chances[1], given[1] = p, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            m = places[index]
            mean_F_given0 += spread[index]*(F)
            mean_F_i_given0 += spread[index]*(F*m)
            mean_F_s_given0 += spread[index]*(F*(k - m))
        mean_F_given1 = 0.0
        mean_F_i_given1 = 0.0
        mean_F_s_given1 = 0.0
        chances[0], given[0] = 1.0 - p, 0
        chances[1], given[1] = p, 1
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            F = rate0[cell]
            m = places[index]
            mean_F_given1 += spread[index]*(F)
            mean_F_i_given1 += spread[index]*(F*m)
            mean_F_s_given1 += spread[index]*(F*(k - m))
        d_mean_F_i__p = -k*mean_F_i_given0 + k*mean_F_i_given1
        d_mean_F_s__p = -k*mean_F_s_given0 + k*mean_F_s_given1
        mean_R_given0 = 0.0
        mean_R_i_given0 = 0.0
        mean_R_s_given0 = 0.0
        chances[0], given[0] = 1.0 - q, 1
        chances[1], given[1] = q, 0
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            R = rate1[cell]
            m = places[index]
            mean_R_given0 += spread[index]*(R)
            mean_R_i_given0 += spread[index]*(R*m)
            mean_R_s_given0 += spread[index]*(R*(k - m))
        mean_R_given1 = 0.0
        mean_R_i_given1 = 0.0
        mean_R_s_given1 = 0.0
        chances[0], given[0] = 1.0 - q, 0
        chances[1], given[1] = q, 1
        window = binomial(context, group, chances, given, spread)
        for index in range(window.first, window.stop):
            cell = context.start[group] + index
            R = rate1[cell]
            m = places[index]
            mean_R_given1 += spread[index]*(R)
            mean_R_i_given1 += spread[index]*(R*m)
            mean_R_s_given1 += spread[index]*(R*(k - m))
        d_mean_R_i__q = -k*mean_R_i_given0 + k*mean_R_i_given1
        d_mean_R_s__q = -k*mean_R_s_given0 + k*mean_R_s_given1
        context.kept[0*n_classes + group] = mean_F
        context.kept[2*n_classes + group] = mean_F_s
        context.kept[4*n_classes + group] = mean_F_i
        context.kept[1*n_classes + group] = mean_R
        context.kept[3*n_classes + group] = mean_R_s
        context.kept[5*n_classes + group] = mean_R_i
        context.kept[6*n_classes + group] = mean_F_given0
        context.kept[7*n_classes + group] = mean_F_given1
        context.kept[8*n_classes + group] = mean_R_given0
        context.kept[9*n_classes + group] = mean_R_given1
        sum0 += -mean_F_i*(1.0 - rho) + mean_F_s*(1.0 - rho) + mean_R_i*rho - mean_R_s*rho
        sum1 += d_mean_F_i__p*(rho - 1.0) + d_mean_F_s__p*(1.0 - rho)
        sum2 += d_mean_R_i__q*rho - d_mean_R_s__q*rho
        edge_gain += weight*sum0
        d_edge_gain__p += weight*sum1
        d_edge_gain__q += weight*sum2
    totals[0] = edge_gain
    totals[1] = d_edge_gain__p
    totals[2] = d_edge_gain__q


cdef hot jacobian_pass2(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double D_p__ends_i, D_p__ends_s, D_q__ends_i, D_q__ends_s, V2_edge_gain, V2_ends_i, V2_ends_s, d_mean_F__p, d_mean_R__q, k, mean_F, mean_F_given0, mean_F_given1, mean_F_i, mean_F_s, mean_R, mean_R_given0, mean_R_given1, mean_R_i, mean_R_s, rho, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    D_p__ends_i = shared[0]
    D_p__ends_s = shared[1]
    D_q__ends_i = shared[2]
    D_q__ends_s = shared[3]
    V2_edge_gain = shared[4]
    V2_ends_i = shared[5]
    V2_ends_s = shared[6]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        rho = y[0*n_sites + group]
        mean_F = context.kept[0*n_classes + group]
        mean_R = context.kept[1*n_classes + group]
        mean_F_s = context.kept[2*n_classes + group]
        mean_R_s = context.kept[3*n_classes + group]
        mean_F_i = context.kept[4*n_classes + group]
        mean_R_i = context.kept[5*n_classes + group]
        mean_F_given0 = context.kept[6*n_classes + group]
        mean_F_given1 = context.kept[7*n_classes + group]
        mean_R_given0 = context.kept[8*n_classes + group]
        mean_R_given1 = context.kept[9*n_classes + group]
        d_mean_F__p = -k*mean_F_given0 + k*mean_F_given1
        d_mean_R__q = -k*mean_R_given0 + k*mean_R_given1
        out[0*n_sites + group] = -mean_F - mean_R
        out[1*n_sites + group] = d_mean_F__p*(1.0 - rho)
        out[2*n_sites + 1 + group] = -d_mean_R__q*rho
        out[4*n_sites + 3 + group] = weight*(D_p__ends_i*k - D_p__ends_s*k)
        out[5*n_sites + 4 + group] = weight*(D_q__ends_i*k - D_q__ends_s*k)
        out[6*n_sites + 5 + group] = weight*(V2_edge_gain*(mean_F_i - mean_F_s + mean_R_i - mean_R_s) + V2_ends_i*k - V2_ends_s*k)


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[27]
    cdef double totals[MAX_PARTS * 27]
    cdef double D_edge_gain__ends_i, D_edge_gain__ends_s, D_edge_gain__sigma, D_omega__ends_i, D_omega__ends_s, D_p__ends_i, D_p__ends_s, D_p__sigma, D_q__ends_i, D_q__ends_s, D_q__sigma, V2_edge_gain, V2_ends_i, V2_ends_s, all_ends, d_edge_gain__p, d_edge_gain__q, edge_gain, ends_i, ends_s, highest_rate, lowest_rate, omega, p, q, sigma, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    sigma = y[1*context.n_sites + 0]
    run_pass(jacobian_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    p = ratio(sigma, 1.0 - omega, 0.0, 1.0)
    q = ratio(omega - sigma, omega, 0.0, 1.0)
    D_omega__ends_s = -ratio(ends_i, all_ends, 0.0, 1.0)*ratio_slope(ends_i, all_ends, 0.0, 1.0)
    D_p__ends_s = D_omega__ends_s*ratio(sigma, 1.0 - omega, 0.0, 1.0)*ratio_slope(sigma, 1.0 - omega, 0.0, 1.0)
    D_omega__ends_i = -ratio(ends_i, all_ends, 0.0, 1.0)*ratio_slope(ends_i, all_ends, 0.0, 1.0) + ratio_slope(ends_i, all_ends, 0.0, 1.0)
    D_p__ends_i = D_omega__ends_i*ratio(sigma, 1.0 - omega, 0.0, 1.0)*ratio_slope(sigma, 1.0 - omega, 0.0, 1.0)
    D_p__sigma = ratio_slope(sigma, 1.0 - omega, 0.0, 1.0)
    D_q__ends_s = D_omega__ends_s*(-ratio(omega - sigma, omega, 0.0, 1.0)*ratio_slope(omega - sigma, omega, 0.0, 1.0) + ratio_slope(omega - sigma, omega, 0.0, 1.0))
    D_q__ends_i = D_omega__ends_i*(-ratio(omega - sigma, omega, 0.0, 1.0)*ratio_slope(omega - sigma, omega, 0.0, 1.0) + ratio_slope(omega - sigma, omega, 0.0, 1.0))
    D_q__sigma = -ratio_slope(omega - sigma, omega, 0.0, 1.0)
    shared[0] = p
    shared[1] = q
    run_pass(jacobian_pass1, context, y, out, shared, totals, 3)
    edge_gain = totals[0]
    d_edge_gain__p = totals[1]
    d_edge_gain__q = totals[2]
    D_edge_gain__ends_s = D_p__ends_s*d_edge_gain__p + D_q__ends_s*d_edge_gain__q
    V2_ends_s = D_edge_gain__ends_s*ratio_slope(edge_gain, z, -INFINITY, INFINITY)
    D_edge_gain__ends_i = D_p__ends_i*d_edge_gain__p + D_q__ends_i*d_edge_gain__q
    V2_ends_i = D_edge_gain__ends_i*ratio_slope(edge_gain, z, -INFINITY, INFINITY)
    V2_edge_gain = ratio_slope(edge_gain, z, -INFINITY, INFINITY)
    D_edge_gain__sigma = D_p__sigma*d_edge_gain__p + D_q__sigma*d_edge_gain__q
    shared[0] = D_p__ends_i
    shared[1] = D_p__ends_s
    shared[2] = D_q__ends_i
    shared[3] = D_q__ends_s
    shared[4] = V2_edge_gain
    shared[5] = V2_ends_i
    shared[6] = V2_ends_s
    run_pass(jacobian_pass2, context, y, out, shared, totals, 0)
    out[4*stride + 2] = 1.0
    out[5*stride + 3] = D_p__sigma
    out[6*stride + 4] = D_q__sigma
    out[7*stride + 5] = D_edge_gain__sigma*ratio_slope(edge_gain, z, -INFINITY, INFINITY)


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
    cdef double shared[8]
    cdef double totals[MAX_PARTS * 8]
    cdef double all_ends, ends_i, ends_s, highest_rate, lowest_rate, omega, sigma, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    sigma = y[1*context.n_sites + 0]
    run_pass(observe_pass0, context, y, out, shared, totals, 2)
    ends_s = totals[0]
    ends_i = totals[1]
    all_ends = ends_i + ends_s
    omega = ratio(ends_i, all_ends, 0.0, 1.0)
    out[2*stride + 0] = -omega - sigma + 1.0
    out[2*stride + 1] = 2.0*sigma
    out[2*stride + 2] = omega - sigma


FUNCTIONS = (<size_t>&rhs, <size_t>&jacobian, <size_t>&observe)
RANK = 3
KEPT_ROWS = 10
SPREADS = 1
