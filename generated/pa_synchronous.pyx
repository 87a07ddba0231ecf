# Pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double F, R, k, m, mean_F, mean_F_i, mean_F_s, mean_R, mean_R_i, mean_R_s, p, q, rho, u, v, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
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
        rho = y[0*n_sites + group]
        u = y[1*n_sites + group]
        v = y[2*n_sites + group]
        p = ratio(u, 1.0 - rho, 0.0, 1.0)
        q = ratio(v, rho, 0.0, 1.0)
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
        context.kept[0*n_classes + group] = mean_F
        context.kept[2*n_classes + group] = mean_F_s
        context.kept[4*n_classes + group] = mean_F_i
        context.kept[1*n_classes + group] = mean_R
        context.kept[3*n_classes + group] = mean_R_s
        context.kept[5*n_classes + group] = mean_R_i
        sum0 += k*(-rho - u + 1.0)
        sum1 += k*u
        sum2 += k*(rho - v)
        sum3 += k*v
        sum4 += mean_F_s*(1.0 - rho)
        sum5 += mean_R_s*rho
        sum6 += mean_F_i*(1.0 - rho)
        sum7 += mean_R_i*rho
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


cdef hot rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int part
) noexcept nogil:
    cdef Py_ssize_t n_classes = context.n_classes, n_cells = context.n_cells
    cdef Py_ssize_t n_sites = context.n_sites, group, start, cell, other, index, width, end
    cdef const double* places = context.places
    cdef double beta_i, beta_s, gamma_i, gamma_s, linked, mean_F, mean_F_i, mean_F_s, mean_R, mean_R_i, mean_R_s, p, per_edge, q, rho, u, v, weight
    cdef const double* rate0 = context.rates[0]
    cdef const double* rate1 = context.rates[1]
    beta_i = shared[0]
    beta_s = shared[1]
    gamma_i = shared[2]
    gamma_s = shared[3]
    for group in range(context.parts[part], context.parts[part + 1]):
        weight = context.weight[group]
        linked = context.degree[group] > 0
        per_edge = ratio(1.0, context.degree[group], 0.0, 1.0)
        rho = y[0*n_sites + group]
        u = y[1*n_sites + group]
        v = y[2*n_sites + group]
        mean_F = context.kept[0*n_classes + group]
        mean_R = context.kept[1*n_classes + group]
        mean_F_s = context.kept[2*n_classes + group]
        mean_R_s = context.kept[3*n_classes + group]
        mean_F_i = context.kept[4*n_classes + group]
        mean_R_i = context.kept[5*n_classes + group]
        p = ratio(u, 1.0 - rho, 0.0, 1.0)
        q = ratio(v, rho, 0.0, 1.0)
        out[0*n_sites + group] = mean_F*(1.0 - rho) - mean_R*rho
        out[1*n_sites + group] = linked*(beta_s*(-rho - u + 1.0) - gamma_s*u) + per_edge*(-mean_F_i*(1.0 - rho) + mean_R_i*rho) + per_edge*(beta_i*mean_R_s*rho - beta_s*mean_F_s*(1.0 - rho) - gamma_i*mean_R_i*rho + gamma_s*mean_F_i*(1.0 - rho))
        out[2*n_sites + group] = linked*(beta_i*(rho - v) - gamma_i*v) + per_edge*(mean_F_i*(1.0 - rho) - mean_R_i*rho) + per_edge*(-beta_i*mean_R_s*rho + beta_s*mean_F_s*(1.0 - rho) + gamma_i*mean_R_i*rho - gamma_s*mean_F_i*(1.0 - rho))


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
    cdef double F, R, k, m, mean_F, mean_F_i, mean_F_s, mean_R, mean_R_i, mean_R_s, p, q, rho, u, v, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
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
        rho = y[0*n_sites + group]
        u = y[1*n_sites + group]
        v = y[2*n_sites + group]
        p = ratio(u, 1.0 - rho, 0.0, 1.0)
        q = ratio(v, rho, 0.0, 1.0)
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
        context.kept[0*n_classes + group] = mean_F
        context.kept[2*n_classes + group] = mean_F_s
        context.kept[4*n_classes + group] = mean_F_i
        context.kept[1*n_classes + group] = mean_R
        context.kept[3*n_classes + group] = mean_R_s
        context.kept[5*n_classes + group] = mean_R_i
        sum0 += k*(-rho - u + 1.0)
        sum1 += k*u
        sum2 += k*(rho - v)
        sum3 += k*v
        sum4 += mean_F_s*(1.0 - rho)
        sum5 += mean_R_s*rho
        sum6 += mean_F_i*(1.0 - rho)
        sum7 += mean_R_i*rho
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
    cdef double D_beta_i__flow_beta_i, D_beta_i__stubs_si, D_beta_s__flow_beta_s, D_beta_s__stubs_ss, D_gamma_i__flow_gamma_i, D_gamma_i__stubs_ii, D_gamma_s__flow_gamma_s, D_gamma_s__stubs_is, F, R, beta_i, beta_s, d_mean_F__rho, d_mean_F__u, d_mean_F_i__rho, d_mean_F_i__u, d_mean_F_s__rho, d_mean_F_s__u, d_mean_R__rho, d_mean_R__v, d_mean_R_i__rho, d_mean_R_i__v, d_mean_R_s__rho, d_mean_R_s__v, d_p__rho, d_p__u, d_q__rho, d_q__v, gamma_i, gamma_s, k, linked, m, mean_F, mean_F_given0, mean_F_given1, mean_F_i, mean_F_i_given0, mean_F_i_given1, mean_F_s, mean_F_s_given0, mean_F_s_given1, mean_R, mean_R_given0, mean_R_given1, mean_R_i, mean_R_i_given0, mean_R_i_given1, mean_R_s, mean_R_s_given0, mean_R_s_given1, p, per_edge, q, rho, u, v, weight
    cdef double chances[2]
    cdef int given[2]
    cdef double* spread = context.spread + part*context.widest
    cdef Window window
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
        linked = context.degree[group] > 0
        per_edge = ratio(1.0, context.degree[group], 0.0, 1.0)
        rho = y[0*n_sites + group]
        u = y[1*n_sites + group]
        v = y[2*n_sites + group]
        mean_F = context.kept[0*n_classes + group]
        mean_R = context.kept[1*n_classes + group]
        mean_F_s = context.kept[2*n_classes + group]
        mean_R_s = context.kept[3*n_classes + group]
        mean_F_i = context.kept[4*n_classes + group]
        mean_R_i = context.kept[5*n_classes + group]
        p = ratio(u, 1.0 - rho, 0.0, 1.0)
        q = ratio(v, rho, 0.0, 1.0)
        d_p__rho = ratio(u, 1.0 - rho, 0.0, 1.0)*ratio_slope(u, 1.0 - rho, 0.0, 1.0)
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
        d_mean_F__rho = -d_p__rho*k*mean_F_given0 + d_p__rho*k*mean_F_given1
        d_q__rho = -ratio(v, rho, 0.0, 1.0)*ratio_slope(v, rho, 0.0, 1.0)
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
        d_mean_R__rho = -d_q__rho*k*mean_R_given0 + d_q__rho*k*mean_R_given1
        d_p__u = ratio_slope(u, 1.0 - rho, 0.0, 1.0)
        d_mean_F__u = -d_p__u*k*mean_F_given0 + d_p__u*k*mean_F_given1
        d_q__v = ratio_slope(v, rho, 0.0, 1.0)
        d_mean_R__v = -d_q__v*k*mean_R_given0 + d_q__v*k*mean_R_given1
        d_mean_F_i__rho = -d_p__rho*k*mean_F_i_given0 + d_p__rho*k*mean_F_i_given1
        d_mean_F_s__rho = -d_p__rho*k*mean_F_s_given0 + d_p__rho*k*mean_F_s_given1
        d_mean_R_i__rho = -d_q__rho*k*mean_R_i_given0 + d_q__rho*k*mean_R_i_given1
        d_mean_R_s__rho = -d_q__rho*k*mean_R_s_given0 + d_q__rho*k*mean_R_s_given1
        d_mean_F_i__u = -d_p__u*k*mean_F_i_given0 + d_p__u*k*mean_F_i_given1
        d_mean_F_s__u = -d_p__u*k*mean_F_s_given0 + d_p__u*k*mean_F_s_given1
        d_mean_R_i__v = -d_q__v*k*mean_R_i_given0 + d_q__v*k*mean_R_i_given1
        d_mean_R_s__v = -d_q__v*k*mean_R_s_given0 + d_q__v*k*mean_R_s_given1
        out[0*n_sites + group] = d_mean_F__rho*(1.0 - rho) - d_mean_R__rho*rho - mean_F - mean_R
        out[1*n_sites + group] = d_mean_F__u*(1.0 - rho)
        out[2*n_sites + group] = -d_mean_R__v*rho
        out[3*n_sites + group] = beta_i*d_mean_R_s__rho*per_edge*rho - beta_s*d_mean_F_s__rho*per_edge*(1.0 - rho) - beta_s*linked + d_mean_F_i__rho*(gamma_s*per_edge*(1.0 - rho) + per_edge*(rho - 1.0)) + d_mean_R_i__rho*(-gamma_i*per_edge*rho + per_edge*rho) + per_edge*(mean_F_i + mean_R_i) + per_edge*(beta_i*mean_R_s + beta_s*mean_F_s - gamma_i*mean_R_i - gamma_s*mean_F_i)
        out[4*n_sites + group] = -beta_s*d_mean_F_s__u*per_edge*(1.0 - rho) + d_mean_F_i__u*(gamma_s*per_edge*(1.0 - rho) + per_edge*(rho - 1.0)) + linked*(-beta_s - gamma_s)
        out[5*n_sites + group] = beta_i*d_mean_R_s__v*per_edge*rho + d_mean_R_i__v*(-gamma_i*per_edge*rho + per_edge*rho)
        out[6*n_sites + group] = -beta_i*d_mean_R_s__rho*per_edge*rho + beta_i*linked + beta_s*d_mean_F_s__rho*per_edge*(1.0 - rho) + d_mean_F_i__rho*(-gamma_s*per_edge*(1.0 - rho) + per_edge*(1.0 - rho)) + d_mean_R_i__rho*(gamma_i*per_edge*rho - per_edge*rho) + per_edge*(-mean_F_i - mean_R_i) + per_edge*(-beta_i*mean_R_s - beta_s*mean_F_s + gamma_i*mean_R_i + gamma_s*mean_F_i)
        out[7*n_sites + group] = beta_s*d_mean_F_s__u*per_edge*(1.0 - rho) + d_mean_F_i__u*(-gamma_s*per_edge*(1.0 - rho) + per_edge*(1.0 - rho))
        out[8*n_sites + group] = -beta_i*d_mean_R_s__v*per_edge*rho + d_mean_R_i__v*(gamma_i*per_edge*rho - per_edge*rho) + linked*(-beta_i - gamma_i)
        out[10*n_sites + group] = linked*(-rho - u + 1.0) - mean_F_s*per_edge*(1.0 - rho)
        out[11*n_sites + group] = mean_F_s*per_edge*(1.0 - rho)
        out[13*n_sites + group] = -linked*u + mean_F_i*per_edge*(1.0 - rho)
        out[14*n_sites + group] = -mean_F_i*per_edge*(1.0 - rho)
        out[16*n_sites + group] = mean_R_s*per_edge*rho
        out[17*n_sites + group] = linked*(rho - v) - mean_R_s*per_edge*rho
        out[19*n_sites + group] = -mean_R_i*per_edge*rho
        out[20*n_sites + group] = -linked*v + mean_R_i*per_edge*rho
        out[21*n_sites + group] = weight*(D_beta_s__flow_beta_s*(d_mean_F_s__rho*(1.0 - rho) - mean_F_s) - D_beta_s__stubs_ss*k)
        out[22*n_sites + group] = weight*(D_beta_s__flow_beta_s*d_mean_F_s__u*(1.0 - rho) - D_beta_s__stubs_ss*k)
        out[24*n_sites + group] = weight*(D_gamma_s__flow_gamma_s*(d_mean_R_s__rho*rho + mean_R_s) + D_gamma_s__stubs_is*k)
        out[26*n_sites + group] = weight*(D_gamma_s__flow_gamma_s*d_mean_R_s__v*rho - D_gamma_s__stubs_is*k)
        out[27*n_sites + group] = D_beta_i__flow_beta_i*weight*(d_mean_F_i__rho*(1.0 - rho) - mean_F_i)
        out[28*n_sites + group] = weight*(D_beta_i__flow_beta_i*d_mean_F_i__u*(1.0 - rho) + D_beta_i__stubs_si*k)
        out[30*n_sites + group] = D_gamma_i__flow_gamma_i*weight*(d_mean_R_i__rho*rho + mean_R_i)
        out[32*n_sites + group] = weight*(D_gamma_i__flow_gamma_i*d_mean_R_i__v*rho + D_gamma_i__stubs_ii*k)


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
    cdef double k, rho, u, v, weight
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
        rho = y[0*n_sites + group]
        u = y[1*n_sites + group]
        v = y[2*n_sites + group]
        sum0 += k*(-rho - u + 1.0)
        sum1 += k*u
        sum2 += k*(rho - v)
        sum3 += k*v
        row0 += 1.0 - rho
        row1 += rho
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


FUNCTIONS = (<size_t>&rhs, <size_t>&jacobian, <size_t>&observe)
RANK = 4
KEPT_ROWS = 6
SPREADS = 1
