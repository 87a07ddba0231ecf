# Approximate master equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, has0, has1, i, k, m, s, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, stubs_ss = 0.0
    cdef double sum1, stubs_si = 0.0
    cdef double sum2, stubs_is = 0.0
    cdef double sum3, stubs_ii = 0.0
    cdef double sum4, flow_beta_s = 0.0
    cdef double sum5, flow_gamma_s = 0.0
    cdef double sum6, flow_beta_i = 0.0
    cdef double sum7, flow_gamma_i = 0.0
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        start = context.start[group]
        width = context.start[group + 1] - start
        for index in range(width):
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            sum0 += s*(k - m)
            sum1 += m*s
            sum2 += i*(k - m)
            sum3 += i*m
            sum4 += F*s*(k - m)
            sum5 += R*i*(k - m)
            sum6 += F*m*s
            sum7 += R*i*m
        stubs_ss += weight*sum0
        stubs_si += weight*sum1
        stubs_is += weight*sum2
        stubs_ii += weight*sum3
        flow_beta_s += weight*sum4
        flow_gamma_s += weight*sum5
        flow_beta_i += weight*sum6
        flow_gamma_i += weight*sum7
    totals[0] = stubs_ss
    totals[1] = stubs_si
    totals[2] = stubs_is
    totals[3] = stubs_ii
    totals[4] = flow_beta_s
    totals[5] = flow_gamma_s
    totals[6] = flow_beta_i
    totals[7] = flow_gamma_i


cdef hot_exact rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, beta_i, beta_s, gamma_i, gamma_s, has0, has1, i, i_above, i_above_in, i_above_net, i_above_out, i_below, i_below_in, i_below_net, i_below_out, k, m, own_i, s, s_above, s_above_in, s_above_net, s_above_out, s_below, s_below_in, s_below_net, s_below_out, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    beta_i = shared[0]
    beta_s = shared[1]
    gamma_i = shared[2]
    gamma_s = shared[3]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        start = context.start[group]
        width = context.start[group + 1] - start
        for end in range(min(width, 2)):
            index = end*(width - 1)
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            other = cell - 1 if index > 0 else -1
            has0 = other >= 0
            s_below = y[0*n_sites + other] if other >= 0 else 0.0
            i_below = y[1*n_sites + other] if other >= 0 else 0.0
            other = cell + 1 if index < width - 1 else -1
            has1 = other >= 0
            s_above = y[0*n_sites + other] if other >= 0 else 0.0
            i_above = y[1*n_sites + other] if other >= 0 else 0.0
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            own_i = F*s - R*i
            s_below_in = s_below*(k - m + 1.0)
            s_above_in = s_above*(m + 1.0)
            s_below_out = s*(k - m)
            s_above_out = m*s
            s_below_net = beta_s*s_below_in - gamma_s*s_above_out
            s_above_net = beta_s*s_below_out - gamma_s*s_above_in
            i_below_in = i_below*(k - m + 1.0)
            i_above_in = i_above*(m + 1.0)
            i_below_out = i*(k - m)
            i_above_out = i*m
            i_below_net = beta_i*i_below_in - gamma_i*i_above_out
            i_above_net = beta_i*i_below_out - gamma_i*i_above_in
            out[0*n_sites + cell] = -own_i - s_above_net + s_below_net
            out[1*n_sites + cell] = -i_above_net + i_below_net + own_i
        for index in range(1, width - 1):
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            other = cell - 1
            has0 = 1.0
            s_below = y[0*n_sites + other]
            i_below = y[1*n_sites + other]
            other = cell + 1
            has1 = 1.0
            s_above = y[0*n_sites + other]
            i_above = y[1*n_sites + other]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            own_i = F*s - R*i
            s_below_in = s_below*(k - m + 1.0)
            s_above_in = s_above*(m + 1.0)
            s_below_out = s*(k - m)
            s_above_out = m*s
            s_below_net = beta_s*s_below_in - gamma_s*s_above_out
            s_above_net = beta_s*s_below_out - gamma_s*s_above_in
            i_below_in = i_below*(k - m + 1.0)
            i_above_in = i_above*(m + 1.0)
            i_below_out = i*(k - m)
            i_above_out = i*m
            i_below_net = beta_i*i_below_in - gamma_i*i_above_out
            i_above_net = beta_i*i_below_out - gamma_i*i_above_in
            out[0*n_sites + cell] = -own_i - s_above_net + s_below_net
            out[1*n_sites + cell] = -i_above_net + i_below_net + own_i


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[15]
    cdef double totals[MAX_PARTS * 15]
    cdef double beta_i, beta_s, flow_beta_i, flow_beta_s, flow_gamma_i, flow_gamma_s, gamma_i, gamma_s, highest_rate, lowest_rate, stubs_ii, stubs_is, stubs_si, stubs_ss, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(rhs_pass0, context, y, out, shared, totals, 8)
    stubs_ss = totals[0]
    stubs_si = totals[1]
    stubs_is = totals[2]
    stubs_ii = totals[3]
    flow_beta_s = totals[4]
    flow_gamma_s = totals[5]
    flow_beta_i = totals[6]
    flow_gamma_i = totals[7]
    beta_s = ratio(flow_beta_s, stubs_ss, lowest_rate, highest_rate)
    gamma_s = ratio(flow_gamma_s, stubs_is, lowest_rate, highest_rate)
    beta_i = ratio(flow_beta_i, stubs_si, lowest_rate, highest_rate)
    gamma_i = ratio(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)
    shared[0] = beta_i
    shared[1] = beta_s
    shared[2] = gamma_i
    shared[3] = gamma_s
    run_pass(rhs_pass1, context, y, out, shared, totals, 0)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, has0, has1, i, k, m, s, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, stubs_ss = 0.0
    cdef double sum1, stubs_si = 0.0
    cdef double sum2, stubs_is = 0.0
    cdef double sum3, stubs_ii = 0.0
    cdef double sum4, flow_beta_s = 0.0
    cdef double sum5, flow_gamma_s = 0.0
    cdef double sum6, flow_beta_i = 0.0
    cdef double sum7, flow_gamma_i = 0.0
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        start = context.start[group]
        width = context.start[group + 1] - start
        for index in range(width):
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            sum0 += s*(k - m)
            sum1 += m*s
            sum2 += i*(k - m)
            sum3 += i*m
            sum4 += F*s*(k - m)
            sum5 += R*i*(k - m)
            sum6 += F*m*s
            sum7 += R*i*m
        stubs_ss += weight*sum0
        stubs_si += weight*sum1
        stubs_is += weight*sum2
        stubs_ii += weight*sum3
        flow_beta_s += weight*sum4
        flow_gamma_s += weight*sum5
        flow_beta_i += weight*sum6
        flow_gamma_i += weight*sum7
    totals[0] = stubs_ss
    totals[1] = stubs_si
    totals[2] = stubs_is
    totals[3] = stubs_ii
    totals[4] = flow_beta_s
    totals[5] = flow_gamma_s
    totals[6] = flow_beta_i
    totals[7] = flow_gamma_i


cdef hot jacobian_pass1(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double D_beta_i__flow_beta_i, D_beta_i__stubs_si, D_beta_s__flow_beta_s, D_beta_s__stubs_ss, D_gamma_i__flow_gamma_i, D_gamma_i__stubs_ii, D_gamma_s__flow_gamma_s, D_gamma_s__stubs_is, F, R, beta_i, beta_s, d_i_above_in__i_above, d_i_above_net__gamma_i, d_i_above_net__i, d_i_above_net__i_above, d_i_below_in__i_below, d_i_below_net__gamma_i, d_i_below_net__i, d_i_below_net__i_below, d_i_below_out__i, d_own_i__i, d_s_above_in__s_above, d_s_above_net__gamma_s, d_s_above_net__s, d_s_above_net__s_above, d_s_below_in__s_below, d_s_below_net__gamma_s, d_s_below_net__s, d_s_below_net__s_below, d_s_below_out__s, gamma_i, gamma_s, has0, has1, i, i_above, i_above_in, i_above_out, i_below, i_below_in, i_below_out, k, m, s, s_above, s_above_in, s_above_out, s_below, s_below_in, s_below_out, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    D_beta_i__flow_beta_i = shared[0]
    D_beta_i__stubs_si = shared[1]
    D_beta_s__flow_beta_s = shared[2]
    D_beta_s__stubs_ss = shared[3]
    D_gamma_i__flow_gamma_i = shared[4]
    D_gamma_i__stubs_ii = shared[5]
    D_gamma_s__flow_gamma_s = shared[6]
    D_gamma_s__stubs_is = shared[7]
    beta_i = shared[8]
    beta_s = shared[9]
    gamma_i = shared[10]
    gamma_s = shared[11]
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        start = context.start[group]
        width = context.start[group + 1] - start
        for end in range(min(width, 2)):
            index = end*(width - 1)
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            other = cell - 1 if index > 0 else -1
            has0 = other >= 0
            s_below = y[0*n_sites + other] if other >= 0 else 0.0
            i_below = y[1*n_sites + other] if other >= 0 else 0.0
            other = cell + 1 if index < width - 1 else -1
            has1 = other >= 0
            s_above = y[0*n_sites + other] if other >= 0 else 0.0
            i_above = y[1*n_sites + other] if other >= 0 else 0.0
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            s_below_in = s_below*(k - m + 1.0)
            s_above_in = s_above*(m + 1.0)
            s_below_out = s*(k - m)
            s_above_out = m*s
            i_below_in = i_below*(k - m + 1.0)
            i_above_in = i_above*(m + 1.0)
            i_below_out = i*(k - m)
            i_above_out = i*m
            d_s_below_out__s = k - m
            d_s_above_net__s = beta_s*d_s_below_out__s
            d_s_below_net__s = -gamma_s*m
            d_own_i__i = -R
            d_i_below_out__i = k - m
            d_i_above_net__i = beta_i*d_i_below_out__i
            d_i_below_net__i = -gamma_i*m
            d_s_below_in__s_below = k - m + 1.0
            d_s_below_net__s_below = beta_s*d_s_below_in__s_below
            d_i_below_in__i_below = k - m + 1.0
            d_i_below_net__i_below = beta_i*d_i_below_in__i_below
            d_s_above_in__s_above = m + 1.0
            d_s_above_net__s_above = -d_s_above_in__s_above*gamma_s
            d_i_above_in__i_above = m + 1.0
            d_i_above_net__i_above = -d_i_above_in__i_above*gamma_i
            d_s_above_net__gamma_s = -s_above_in
            d_s_below_net__gamma_s = -s_above_out
            d_i_above_net__gamma_i = -i_above_in
            d_i_below_net__gamma_i = -i_above_out
            out[0*n_sites + cell] = -F - d_s_above_net__s + d_s_below_net__s
            out[1*n_sites + cell] = -d_own_i__i
            out[2*n_sites + cell] = F
            out[3*n_sites + cell] = -d_i_above_net__i + d_i_below_net__i + d_own_i__i
            out[4*n_sites + cell] = d_s_below_net__s_below*has0
            out[5*n_sites + cell] = d_i_below_net__i_below*has0
            out[6*n_sites + cell] = -d_s_above_net__s_above*has1
            out[7*n_sites + cell] = -d_i_above_net__i_above*has1
            out[8*n_sites + cell] = s_below_in - s_below_out
            out[10*n_sites + cell] = -d_s_above_net__gamma_s + d_s_below_net__gamma_s
            out[13*n_sites + cell] = i_below_in - i_below_out
            out[15*n_sites + cell] = -d_i_above_net__gamma_i + d_i_below_net__gamma_i
            out[16*n_sites + cell] = weight*(D_beta_s__flow_beta_s*F*(k - m) + D_beta_s__stubs_ss*(k - m))
            out[19*n_sites + cell] = weight*(D_gamma_s__flow_gamma_s*R*(k - m) + D_gamma_s__stubs_is*(k - m))
            out[20*n_sites + cell] = weight*(D_beta_i__flow_beta_i*F*m + D_beta_i__stubs_si*m)
            out[23*n_sites + cell] = weight*(D_gamma_i__flow_gamma_i*R*m + D_gamma_i__stubs_ii*m)
        for index in range(1, width - 1):
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            other = cell - 1
            has0 = 1.0
            s_below = y[0*n_sites + other]
            i_below = y[1*n_sites + other]
            other = cell + 1
            has1 = 1.0
            s_above = y[0*n_sites + other]
            i_above = y[1*n_sites + other]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            s_below_in = s_below*(k - m + 1.0)
            s_above_in = s_above*(m + 1.0)
            s_below_out = s*(k - m)
            s_above_out = m*s
            i_below_in = i_below*(k - m + 1.0)
            i_above_in = i_above*(m + 1.0)
            i_below_out = i*(k - m)
            i_above_out = i*m
            d_s_below_out__s = k - m
            d_s_above_net__s = beta_s*d_s_below_out__s
            d_s_below_net__s = -gamma_s*m
            d_own_i__i = -R
            d_i_below_out__i = k - m
            d_i_above_net__i = beta_i*d_i_below_out__i
            d_i_below_net__i = -gamma_i*m
            d_s_below_in__s_below = k - m + 1.0
            d_s_below_net__s_below = beta_s*d_s_below_in__s_below
            d_i_below_in__i_below = k - m + 1.0
            d_i_below_net__i_below = beta_i*d_i_below_in__i_below
            d_s_above_in__s_above = m + 1.0
            d_s_above_net__s_above = -d_s_above_in__s_above*gamma_s
            d_i_above_in__i_above = m + 1.0
            d_i_above_net__i_above = -d_i_above_in__i_above*gamma_i
            d_s_above_net__gamma_s = -s_above_in
            d_s_below_net__gamma_s = -s_above_out
            d_i_above_net__gamma_i = -i_above_in
            d_i_below_net__gamma_i = -i_above_out
            out[0*n_sites + cell] = -F - d_s_above_net__s + d_s_below_net__s
            out[1*n_sites + cell] = -d_own_i__i
            out[2*n_sites + cell] = F
            out[3*n_sites + cell] = -d_i_above_net__i + d_i_below_net__i + d_own_i__i
            out[4*n_sites + cell] = d_s_below_net__s_below*has0
            out[5*n_sites + cell] = d_i_below_net__i_below*has0
            out[6*n_sites + cell] = -d_s_above_net__s_above*has1
            out[7*n_sites + cell] = -d_i_above_net__i_above*has1
            out[8*n_sites + cell] = s_below_in - s_below_out
            out[10*n_sites + cell] = -d_s_above_net__gamma_s + d_s_below_net__gamma_s
            out[13*n_sites + cell] = i_below_in - i_below_out
            out[15*n_sites + cell] = -d_i_above_net__gamma_i + d_i_below_net__gamma_i
            out[16*n_sites + cell] = weight*(D_beta_s__flow_beta_s*F*(k - m) + D_beta_s__stubs_ss*(k - m))
            out[19*n_sites + cell] = weight*(D_gamma_s__flow_gamma_s*R*(k - m) + D_gamma_s__stubs_is*(k - m))
            out[20*n_sites + cell] = weight*(D_beta_i__flow_beta_i*F*m + D_beta_i__stubs_si*m)
            out[23*n_sites + cell] = weight*(D_gamma_i__flow_gamma_i*R*m + D_gamma_i__stubs_ii*m)


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[23]
    cdef double totals[MAX_PARTS * 23]
    cdef double D_beta_i__flow_beta_i, D_beta_i__stubs_si, D_beta_s__flow_beta_s, D_beta_s__stubs_ss, D_gamma_i__flow_gamma_i, D_gamma_i__stubs_ii, D_gamma_s__flow_gamma_s, D_gamma_s__stubs_is, beta_i, beta_s, flow_beta_i, flow_beta_s, flow_gamma_i, flow_gamma_s, gamma_i, gamma_s, highest_rate, lowest_rate, stubs_ii, stubs_is, stubs_si, stubs_ss, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(jacobian_pass0, context, y, out, shared, totals, 8)
    stubs_ss = totals[0]
    stubs_si = totals[1]
    stubs_is = totals[2]
    stubs_ii = totals[3]
    flow_beta_s = totals[4]
    flow_gamma_s = totals[5]
    flow_beta_i = totals[6]
    flow_gamma_i = totals[7]
    beta_s = ratio(flow_beta_s, stubs_ss, lowest_rate, highest_rate)
    gamma_s = ratio(flow_gamma_s, stubs_is, lowest_rate, highest_rate)
    beta_i = ratio(flow_beta_i, stubs_si, lowest_rate, highest_rate)
    gamma_i = ratio(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)
    D_beta_s__stubs_ss = -ratio(flow_beta_s, stubs_ss, lowest_rate, highest_rate)*ratio_slope(flow_beta_s, stubs_ss, lowest_rate, highest_rate)
    D_beta_s__flow_beta_s = ratio_slope(flow_beta_s, stubs_ss, lowest_rate, highest_rate)
    D_gamma_s__stubs_is = -ratio(flow_gamma_s, stubs_is, lowest_rate, highest_rate)*ratio_slope(flow_gamma_s, stubs_is, lowest_rate, highest_rate)
    D_gamma_s__flow_gamma_s = ratio_slope(flow_gamma_s, stubs_is, lowest_rate, highest_rate)
    D_beta_i__stubs_si = -ratio(flow_beta_i, stubs_si, lowest_rate, highest_rate)*ratio_slope(flow_beta_i, stubs_si, lowest_rate, highest_rate)
    D_beta_i__flow_beta_i = ratio_slope(flow_beta_i, stubs_si, lowest_rate, highest_rate)
    D_gamma_i__stubs_ii = -ratio(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)*ratio_slope(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)
    D_gamma_i__flow_gamma_i = ratio_slope(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)
    shared[0] = D_beta_i__flow_beta_i
    shared[1] = D_beta_i__stubs_si
    shared[2] = D_beta_s__flow_beta_s
    shared[3] = D_beta_s__stubs_ss
    shared[4] = D_gamma_i__flow_gamma_i
    shared[5] = D_gamma_i__stubs_ii
    shared[6] = D_gamma_s__flow_gamma_s
    shared[7] = D_gamma_s__stubs_is
    shared[8] = beta_i
    shared[9] = beta_s
    shared[10] = gamma_i
    shared[11] = gamma_s
    run_pass(jacobian_pass1, context, y, out, shared, totals, 0)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double has0, has1, i, k, m, s, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, stubs_ss = 0.0
    cdef double sum1, stubs_si = 0.0
    cdef double sum2, stubs_is = 0.0
    cdef double sum3, stubs_ii = 0.0
    cdef double row0
    cdef double row1
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        row0 = 0.0
        row1 = 0.0
        start = context.start[group]
        width = context.start[group + 1] - start
        for index in range(width):
            cell = start + index
            m = places[index]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            sum0 += s*(k - m)
            sum1 += m*s
            sum2 += i*(k - m)
            sum3 += i*m
            row0 += s
            row1 += i
        stubs_ss += weight*sum0
        stubs_si += weight*sum1
        stubs_is += weight*sum2
        stubs_ii += weight*sum3
        out[0*n_classes + group] = row0
        out[1*n_classes + group] = row1
    totals[0] = stubs_ss
    totals[1] = stubs_si
    totals[2] = stubs_is
    totals[3] = stubs_ii


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_classes
    cdef double shared[7]
    cdef double totals[MAX_PARTS * 7]
    cdef double highest_rate, lowest_rate, stubs_ii, stubs_is, stubs_si, stubs_ss, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(observe_pass0, context, y, out, shared, totals, 4)
    stubs_ss = totals[0]
    stubs_si = totals[1]
    stubs_is = totals[2]
    stubs_ii = totals[3]
    out[2*stride + 0] = ratio(stubs_ss, z, -INFINITY, INFINITY)
    out[2*stride + 1] = ratio(stubs_is + stubs_si, z, -INFINITY, INFINITY)
    out[2*stride + 2] = ratio(stubs_ii, z, -INFINITY, INFINITY)


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, has0, has1, i, k, m, s, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    cdef double sum0, stubs_ss = 0.0
    cdef double sum1, stubs_si = 0.0
    cdef double sum2, stubs_is = 0.0
    cdef double sum3, stubs_ii = 0.0
    cdef double sum4, flow_beta_s = 0.0
    cdef double sum5, flow_gamma_s = 0.0
    cdef double sum6, flow_beta_i = 0.0
    cdef double sum7, flow_gamma_i = 0.0
    for group in range(context.parts[part], context.parts[part + 1]):
        k = context.degree[group]
        weight = context.weight[group]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        start = context.start[group]
        width = context.start[group + 1] - start
        for index in range(width):
            cell = start + index
            F = rate0[cell]
            R = rate1[cell]
            m = places[index]
            s = y[0*n_sites + cell]
            i = y[1*n_sites + cell]
            sum0 += s*(k - m)
            sum1 += m*s
            sum2 += i*(k - m)
            sum3 += i*m
            sum4 += F*s*(k - m)
            sum5 += R*i*(k - m)
            sum6 += F*m*s
            sum7 += R*i*m
            out[0*n_sites + cell] = F*s
            out[1*n_sites + cell] = R*i
        stubs_ss += weight*sum0
        stubs_si += weight*sum1
        stubs_is += weight*sum2
        stubs_ii += weight*sum3
        flow_beta_s += weight*sum4
        flow_gamma_s += weight*sum5
        flow_beta_i += weight*sum6
        flow_gamma_i += weight*sum7
    totals[0] = stubs_ss
    totals[1] = stubs_si
    totals[2] = stubs_is
    totals[3] = stubs_ii
    totals[4] = flow_beta_s
    totals[5] = flow_gamma_s
    totals[6] = flow_beta_i
    totals[7] = flow_gamma_i


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef Py_ssize_t stride = context.n_sites
    cdef double shared[15]
    cdef double totals[MAX_PARTS * 15]
    cdef double beta_i, beta_s, flow_beta_i, flow_beta_s, flow_gamma_i, flow_gamma_s, gamma_i, gamma_s, highest_rate, lowest_rate, stubs_ii, stubs_is, stubs_si, stubs_ss, z
    z, lowest_rate, highest_rate = context.z, context.lowest_rate, context.highest_rate
    run_pass(flips_pass0, context, y, out, shared, totals, 8)
    stubs_ss = totals[0]
    stubs_si = totals[1]
    stubs_is = totals[2]
    stubs_ii = totals[3]
    flow_beta_s = totals[4]
    flow_gamma_s = totals[5]
    flow_beta_i = totals[6]
    flow_gamma_i = totals[7]
    beta_s = ratio(flow_beta_s, stubs_ss, lowest_rate, highest_rate)
    gamma_s = ratio(flow_gamma_s, stubs_is, lowest_rate, highest_rate)
    beta_i = ratio(flow_beta_i, stubs_si, lowest_rate, highest_rate)
    gamma_i = ratio(flow_gamma_i, stubs_ii, lowest_rate, highest_rate)
    out[2*stride + 0] = beta_s
    out[2*stride + 1] = gamma_s
    out[2*stride + 2] = beta_i
    out[2*stride + 3] = gamma_i


FUNCTIONS = (<size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips)
RANK = 4
KEPT_ROWS = 0
SPREADS = 0
