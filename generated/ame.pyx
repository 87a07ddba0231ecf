# Approximate master equations, emitted by bsdsym. Do not edit: change the closure or the template.

include "kernel.pxi"


cdef hot rhs_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double weight
    cdef double sum0
    cdef double sum1
    cdef double sum2
    cdef double sum3
    cdef double sum4
    cdef double sum5
    cdef double sum6
    cdef double sum7
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        for cell in range(first, stop):
            m = ramp[cell - first]
            sum0 += rates[0][cell]*s[cell]*(k - m)
            sum1 += s[cell]*(k - m)
            sum2 += i[cell]*rates[1][cell]*(k - m)
            sum3 += i[cell]*(k - m)
            sum4 += rates[0][cell]*s[cell]*m
            sum5 += s[cell]*m
            sum6 += i[cell]*rates[1][cell]*m
            sum7 += i[cell]*m
        flow0_0_1 += weight*sum0
        stubs0_0 += weight*sum1
        flow0_1_0 += weight*sum2
        stubs1_0 += weight*sum3
        flow1_0_1 += weight*sum4
        stubs0_1 += weight*sum5
        flow1_1_0 += weight*sum6
        stubs1_1 += weight*sum7
    totals[0] = flow0_0_1
    totals[2] = flow0_1_0
    totals[4] = flow1_0_1
    totals[6] = flow1_1_0
    totals[1] = stubs0_0
    totals[5] = stubs0_1
    totals[3] = stubs1_0
    totals[7] = stubs1_1


cdef hot_exact rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef Py_ssize_t earlier0
    cdef double reachable0
    cdef Py_ssize_t earlier1
    cdef double reachable1
    cdef double weight
    cdef Py_ssize_t n_cells = context.n_cells
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef double* di = out + n_cells
    cdef double* ds = out
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double beta_i = shared[10]
    cdef double beta_s = shared[8]
    cdef double gamma_i = shared[11]
    cdef double gamma_s = shared[9]
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        for row in range(min(stop - first, 2)):
            cell = first + row*(stop - first - 1)
            m, reachable0, reachable1 = ramp[cell - first], cell > first, cell < stop - 1
            earlier0, earlier1 = max(cell - 1, first), min(cell + 1, stop - 1)
            ds[cell] = -(-i[cell]*rates[1][cell] + rates[0][cell]*s[cell]) + (-(beta_s*(s[cell]*(k - m))) + (gamma_s*((s[earlier1]*reachable1)*(m + 1.0)))) + ((beta_s*((s[earlier0]*reachable0)*(k - m + 1.0))) - (gamma_s*(s[cell]*m)))
            di[cell] = (-i[cell]*rates[1][cell] + rates[0][cell]*s[cell]) + (-(beta_i*(i[cell]*(k - m))) + (gamma_i*((i[earlier1]*reachable1)*(m + 1.0)))) + ((beta_i*((i[earlier0]*reachable0)*(k - m + 1.0))) - (gamma_i*(i[cell]*m)))
        for cell in range(first + 1, stop - 1):
            m, reachable0, reachable1, earlier0, earlier1 = ramp[cell - first], 1.0, 1.0, cell - 1, cell + 1
            ds[cell] = -(-i[cell]*rates[1][cell] + rates[0][cell]*s[cell]) + (-(beta_s*(s[cell]*(k - m))) + (gamma_s*((s[earlier1]*reachable1)*(m + 1.0)))) + ((beta_s*((s[earlier0]*reachable0)*(k - m + 1.0))) - (gamma_s*(s[cell]*m)))
            di[cell] = (-i[cell]*rates[1][cell] + rates[0][cell]*s[cell]) + (-(beta_i*(i[cell]*(k - m))) + (gamma_i*((i[earlier1]*reachable1)*(m + 1.0)))) + ((beta_i*((i[earlier0]*reachable0)*(k - m + 1.0))) - (gamma_i*(i[cell]*m)))


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef double* beta_i = shared + 10
    cdef double* beta_s = shared + 8
    cdef const double* flow0_0_1 = shared
    cdef const double* flow0_1_0 = shared + 2
    cdef const double* flow1_0_1 = shared + 4
    cdef const double* flow1_1_0 = shared + 6
    cdef double* gamma_i = shared + 11
    cdef double* gamma_s = shared + 9
    cdef const double* stubs0_0 = shared + 1
    cdef const double* stubs0_1 = shared + 5
    cdef const double* stubs1_0 = shared + 3
    cdef const double* stubs1_1 = shared + 7
    run_pass(rhs_pass0, context, y, out, 0, 8)
    beta_s[0] = ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    gamma_s[0] = ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    beta_i[0] = ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    gamma_i[0] = ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    run_pass(rhs_pass1, context, y, out, 0, 0)


cdef hot jacobian_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double weight
    cdef double sum0
    cdef double sum1
    cdef double sum2
    cdef double sum3
    cdef double sum4
    cdef double sum5
    cdef double sum6
    cdef double sum7
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        for cell in range(first, stop):
            m = ramp[cell - first]
            sum0 += rates[0][cell]*s[cell]*(k - m)
            sum1 += s[cell]*(k - m)
            sum2 += i[cell]*rates[1][cell]*(k - m)
            sum3 += i[cell]*(k - m)
            sum4 += rates[0][cell]*s[cell]*m
            sum5 += s[cell]*m
            sum6 += i[cell]*rates[1][cell]*m
            sum7 += i[cell]*m
        flow0_0_1 += weight*sum0
        stubs0_0 += weight*sum1
        flow0_1_0 += weight*sum2
        stubs1_0 += weight*sum3
        flow1_0_1 += weight*sum4
        stubs0_1 += weight*sum5
        flow1_1_0 += weight*sum6
        stubs1_1 += weight*sum7
    totals[0] = flow0_0_1
    totals[2] = flow0_1_0
    totals[4] = flow1_0_1
    totals[6] = flow1_1_0
    totals[1] = stubs0_0
    totals[5] = stubs0_1
    totals[3] = stubs1_0
    totals[7] = stubs1_1


cdef hot jacobian_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef Py_ssize_t earlier0
    cdef double reachable0
    cdef Py_ssize_t earlier1
    cdef double reachable1
    cdef double weight
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const int* places = context.places
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double beta_i = shared[10]
    cdef double beta_s = shared[8]
    cdef double gamma_i = shared[11]
    cdef double gamma_s = shared[9]
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        for row in range(min(stop - first, 2)):
            cell = first + row*(stop - first - 1)
            m, reachable0, reachable1 = ramp[cell - first], cell > first, cell < stop - 1
            earlier0, earlier1 = max(cell - 1, first), min(cell + 1, stop - 1)
            out[places[30]*n_cells + cell] = weight*(rates[0][cell]*(k - m))
            out[places[31]*n_cells + cell] = weight*(k - m)
            out[places[34]*n_cells + cell] = weight*(rates[1][cell]*(k - m))
            out[places[35]*n_cells + cell] = weight*(k - m)
            out[places[38]*n_cells + cell] = -(s[cell]*(k - m)) + ((s[earlier0]*reachable0)*(k - m + 1.0))
            out[places[39]*n_cells + cell] = -(s[cell]*m) + ((s[earlier1]*reachable1)*(m + 1.0))
            out[places[40]*n_cells + cell] = rates[1][cell]
            out[places[41]*n_cells + cell] = -beta_s*(k - m) - gamma_s*m - rates[0][cell]
            out[places[42]*n_cells + cell] = beta_s*reachable0*(k - m + 1.0)
            out[places[43]*n_cells + cell] = gamma_s*reachable1*(m + 1.0)
            out[places[44]*n_cells + cell] = weight*(rates[0][cell]*m)
            out[places[45]*n_cells + cell] = weight*(m)
            out[places[48]*n_cells + cell] = weight*(rates[1][cell]*m)
            out[places[49]*n_cells + cell] = weight*(m)
            out[places[52]*n_cells + cell] = -(i[cell]*(k - m)) + ((i[earlier0]*reachable0)*(k - m + 1.0))
            out[places[53]*n_cells + cell] = -(i[cell]*m) + ((i[earlier1]*reachable1)*(m + 1.0))
            out[places[54]*n_cells + cell] = -beta_i*(k - m) - gamma_i*m - rates[1][cell]
            out[places[55]*n_cells + cell] = beta_i*reachable0*(k - m + 1.0)
            out[places[56]*n_cells + cell] = gamma_i*reachable1*(m + 1.0)
            out[places[57]*n_cells + cell] = rates[0][cell]
        for cell in range(first + 1, stop - 1):
            m, reachable0, reachable1, earlier0, earlier1 = ramp[cell - first], 1.0, 1.0, cell - 1, cell + 1
            out[places[30]*n_cells + cell] = weight*(rates[0][cell]*(k - m))
            out[places[31]*n_cells + cell] = weight*(k - m)
            out[places[34]*n_cells + cell] = weight*(rates[1][cell]*(k - m))
            out[places[35]*n_cells + cell] = weight*(k - m)
            out[places[38]*n_cells + cell] = -(s[cell]*(k - m)) + ((s[earlier0]*reachable0)*(k - m + 1.0))
            out[places[39]*n_cells + cell] = -(s[cell]*m) + ((s[earlier1]*reachable1)*(m + 1.0))
            out[places[40]*n_cells + cell] = rates[1][cell]
            out[places[41]*n_cells + cell] = -beta_s*(k - m) - gamma_s*m - rates[0][cell]
            out[places[42]*n_cells + cell] = beta_s*reachable0*(k - m + 1.0)
            out[places[43]*n_cells + cell] = gamma_s*reachable1*(m + 1.0)
            out[places[44]*n_cells + cell] = weight*(rates[0][cell]*m)
            out[places[45]*n_cells + cell] = weight*(m)
            out[places[48]*n_cells + cell] = weight*(rates[1][cell]*m)
            out[places[49]*n_cells + cell] = weight*(m)
            out[places[52]*n_cells + cell] = -(i[cell]*(k - m)) + ((i[earlier0]*reachable0)*(k - m + 1.0))
            out[places[53]*n_cells + cell] = -(i[cell]*m) + ((i[earlier1]*reachable1)*(m + 1.0))
            out[places[54]*n_cells + cell] = -beta_i*(k - m) - gamma_i*m - rates[1][cell]
            out[places[55]*n_cells + cell] = beta_i*reachable0*(k - m + 1.0)
            out[places[56]*n_cells + cell] = gamma_i*reachable1*(m + 1.0)
            out[places[57]*n_cells + cell] = rates[0][cell]


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_cells = context.n_cells
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef const int* places = context.places
    cdef double* beta_i = shared + 10
    cdef double* beta_s = shared + 8
    cdef const double* flow0_0_1 = shared
    cdef const double* flow0_1_0 = shared + 2
    cdef const double* flow1_0_1 = shared + 4
    cdef const double* flow1_1_0 = shared + 6
    cdef double* gamma_i = shared + 11
    cdef double* gamma_s = shared + 9
    cdef const double* stubs0_0 = shared + 1
    cdef const double* stubs0_1 = shared + 5
    cdef const double* stubs1_0 = shared + 3
    cdef const double* stubs1_1 = shared + 7
    run_pass(jacobian_pass0, context, y, out, 0, 8)
    beta_s[0] = ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    gamma_s[0] = ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    beta_i[0] = ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    gamma_i[0] = ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    run_pass(jacobian_pass1, context, y, out, 0, 0)
    out[places[0]*n_cells + places[32]] = ratio_slope(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[33]] = -ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)*ratio_slope(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[36]] = ratio_slope(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[37]] = -ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)*ratio_slope(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[46]] = ratio_slope(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[47]] = -ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)*ratio_slope(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[50]] = ratio_slope(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    out[places[0]*n_cells + places[51]] = -ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)*ratio_slope(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef double sum0
    cdef double sum1
    cdef double sum2
    cdef double sum3
    cdef double sum4
    cdef double sum5
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef double* fractions0 = out
    cdef double* fractions1 = out + n_classes
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        for cell in range(first, stop):
            m = ramp[cell - first]
            sum0 += s[cell]*(k - m)
            sum1 += i[cell]*(k - m)
            sum2 += s[cell]*m
            sum3 += i[cell]*m
            sum4 += s[cell]
            sum5 += i[cell]
        stubs0_0 += weight*sum0
        stubs1_0 += weight*sum1
        stubs0_1 += weight*sum2
        stubs1_1 += weight*sum3
        fractions0[cls] = sum4
        fractions1[cls] = sum5
    totals[0] = stubs0_0
    totals[2] = stubs0_1
    totals[1] = stubs1_0
    totals[3] = stubs1_1


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef double* edges0 = out + 2*n_classes
    cdef double* edges1 = out + 2*n_classes + 1
    cdef double* edges2 = out + 2*n_classes + 2
    cdef const double* stubs0_0 = shared
    cdef const double* stubs0_1 = shared + 2
    cdef const double* stubs1_0 = shared + 1
    cdef const double* stubs1_1 = shared + 3
    run_pass(observe_pass0, context, y, out, 0, 4)
    edges0[0] = ratio(stubs0_0[0], z, -INFINITY, INFINITY)
    edges1[0] = ratio(stubs0_1[0] + stubs1_0[0], z, -INFINITY, INFINITY)
    edges2[0] = ratio(stubs1_1[0], z, -INFINITY, INFINITY)


cdef hot flips_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef const double** rates = context.rates
    cdef double k, m
    cdef double weight
    cdef double sum0
    cdef double sum1
    cdef double sum2
    cdef double sum3
    cdef double sum4
    cdef double sum5
    cdef double sum6
    cdef double sum7
    cdef Py_ssize_t n_cells = context.n_cells
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[1]
    cdef double* flows0_1 = out
    cdef double* flows1_0 = out + n_cells
    cdef const double* i = y + n_cells
    cdef const double* s = y
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        first, stop = context.start[cls], context.start[cls + 1]
        sum0 = 0.0
        sum1 = 0.0
        sum2 = 0.0
        sum3 = 0.0
        sum4 = 0.0
        sum5 = 0.0
        sum6 = 0.0
        sum7 = 0.0
        for cell in range(first, stop):
            m = ramp[cell - first]
            sum0 += rates[0][cell]*s[cell]*(k - m)
            sum1 += s[cell]*(k - m)
            sum2 += i[cell]*rates[1][cell]*(k - m)
            sum3 += i[cell]*(k - m)
            sum4 += rates[0][cell]*s[cell]*m
            sum5 += s[cell]*m
            sum6 += i[cell]*rates[1][cell]*m
            sum7 += i[cell]*m
            flows0_1[cell] = rates[0][cell]*s[cell]
            flows1_0[cell] = i[cell]*rates[1][cell]
        flow0_0_1 += weight*sum0
        stubs0_0 += weight*sum1
        flow0_1_0 += weight*sum2
        stubs1_0 += weight*sum3
        flow1_0_1 += weight*sum4
        stubs0_1 += weight*sum5
        flow1_1_0 += weight*sum6
        stubs1_1 += weight*sum7
    totals[0] = flow0_0_1
    totals[2] = flow0_1_0
    totals[4] = flow1_0_1
    totals[6] = flow1_1_0
    totals[1] = stubs0_0
    totals[5] = stubs0_1
    totals[3] = stubs1_0
    totals[7] = stubs1_1


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_cells = context.n_cells
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef double* beta_i = shared + 10
    cdef double* beta_s = shared + 8
    cdef double* edge_rates0_0 = out + 2*n_cells
    cdef double* edge_rates0_1 = out + 2*n_cells + 1
    cdef double* edge_rates1_0 = out + 2*n_cells + 2
    cdef double* edge_rates1_1 = out + 2*n_cells + 3
    cdef const double* flow0_0_1 = shared
    cdef const double* flow0_1_0 = shared + 2
    cdef const double* flow1_0_1 = shared + 4
    cdef const double* flow1_1_0 = shared + 6
    cdef double* gamma_i = shared + 11
    cdef double* gamma_s = shared + 9
    cdef const double* stubs0_0 = shared + 1
    cdef const double* stubs0_1 = shared + 5
    cdef const double* stubs1_0 = shared + 3
    cdef const double* stubs1_1 = shared + 7
    run_pass(flips_pass0, context, y, out, 0, 8)
    beta_s[0] = ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    gamma_s[0] = ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    beta_i[0] = ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    gamma_i[0] = ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    edge_rates0_0[0] = beta_s[0]
    edge_rates0_1[0] = gamma_s[0]
    edge_rates1_0[0] = beta_i[0]
    edge_rates1_1[0] = gamma_i[0]


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    out[0] = max(0, 12, 12, 4, 12)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 0, 0, 0, 0)
    out[3] = max(0, 8, 8, 4, 8)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree ramp"
MEAN_ORDER = -1
