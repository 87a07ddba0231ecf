# Pair approximation, emitted by bsdsym. Do not edit: change the closure or the template.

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
    cdef const double* linked = <const double*>context.inputs[1]
    cdef const double* ramp = <const double*>context.inputs[3]
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    cdef double counted0_1_0
    cdef double counted0_1_1
    cdef double counted1_0_0
    cdef double counted1_0_1
    cdef double mean0_1
    cdef double mean1_0
    cdef double p
    cdef double q
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        q = ratio(v[cls], rho[cls], 0.0, 1.0)
        p = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = counted0_1_1 = counted0_1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
            counted0_1_1 += spread[row]*rates[0][cell]*m
            counted0_1_0 += spread[row]*rates[0][cell]*(k - m)
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = counted1_0_1 = counted1_0_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            counted1_0_1 += spread[row]*rates[1][cell]*m
            counted1_0_0 += spread[row]*rates[1][cell]*(k - m)
        flow0_1_0 += weight*(counted1_0_0*rho[cls])
        stubs1_0 += weight*(linked[cls]*k*(rho[cls] - v[cls]))
        flow0_0_1 += weight*(counted0_1_0*(1.0 - rho[cls]))
        stubs0_0 += weight*(linked[cls]*k*(-rho[cls] - u[cls] + 1.0))
        flow1_1_0 += weight*(counted1_0_1*rho[cls])
        stubs1_1 += weight*(v[cls]*k)
        flow1_0_1 += weight*(counted0_1_1*(1.0 - rho[cls]))
        stubs0_1 += weight*(u[cls]*k)
        context.kept[cls*6 + 5] = counted0_1_0
        context.kept[cls*6 + 2] = counted0_1_1
        context.kept[cls*6 + 4] = counted1_0_0
        context.kept[cls*6 + 3] = counted1_0_1
        context.kept[cls*6 + 1] = mean0_1
        context.kept[cls*6 + 0] = mean1_0
    totals[2] = flow0_0_1
    totals[0] = flow0_1_0
    totals[6] = flow1_0_1
    totals[4] = flow1_1_0
    totals[3] = stubs0_0
    totals[7] = stubs0_1
    totals[1] = stubs1_0
    totals[5] = stubs1_1


cdef hot rhs_pass1(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* linked = <const double*>context.inputs[1]
    cdef const double* per_edge = <const double*>context.inputs[2]
    cdef double* drho = out
    cdef double* du = out + n_classes
    cdef double* dv = out + 2*n_classes
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double beta_i = shared[11]
    cdef double beta_s = shared[9]
    cdef double gamma_i = shared[10]
    cdef double gamma_s = shared[8]
    cdef double counted0_1_0
    cdef double counted0_1_1
    cdef double counted1_0_0
    cdef double counted1_0_1
    cdef double mean0_1
    cdef double mean1_0
    cdef double p
    cdef double q
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        counted0_1_0 = context.kept[cls*6 + 5]
        counted0_1_1 = context.kept[cls*6 + 2]
        counted1_0_0 = context.kept[cls*6 + 4]
        counted1_0_1 = context.kept[cls*6 + 3]
        mean0_1 = context.kept[cls*6 + 1]
        mean1_0 = context.kept[cls*6 + 0]
        q = ratio(v[cls], rho[cls], 0.0, 1.0)
        p = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        drho[cls] = mean0_1*(1.0 - rho[cls]) - mean1_0*rho[cls]
        du[cls] = beta_i*counted1_0_0*per_edge[cls]*rho[cls] - beta_s*counted0_1_0*per_edge[cls]*(1.0 - rho[cls]) + beta_s*(linked[cls]*linked[cls])*(-rho[cls] - u[cls] + 1.0) + counted0_1_1*gamma_s*per_edge[cls]*(1.0 - rho[cls]) - counted0_1_1*per_edge[cls]*(1.0 - rho[cls]) - counted1_0_1*gamma_i*per_edge[cls]*rho[cls] + counted1_0_1*per_edge[cls]*rho[cls] - gamma_s*linked[cls]*u[cls]
        dv[cls] = -beta_i*counted1_0_0*per_edge[cls]*rho[cls] + beta_i*(linked[cls]*linked[cls])*(rho[cls] - v[cls]) + beta_s*counted0_1_0*per_edge[cls]*(1.0 - rho[cls]) - counted0_1_1*gamma_s*per_edge[cls]*(1.0 - rho[cls]) + counted0_1_1*per_edge[cls]*(1.0 - rho[cls]) + counted1_0_1*gamma_i*per_edge[cls]*rho[cls] - counted1_0_1*per_edge[cls]*rho[cls] - gamma_i*linked[cls]*v[cls]


cdef void rhs(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef double* beta_i = shared + 11
    cdef double* beta_s = shared + 9
    cdef const double* flow0_0_1 = shared + 2
    cdef const double* flow0_1_0 = shared
    cdef const double* flow1_0_1 = shared + 6
    cdef const double* flow1_1_0 = shared + 4
    cdef double* gamma_i = shared + 10
    cdef double* gamma_s = shared + 8
    cdef const double* stubs0_0 = shared + 3
    cdef const double* stubs0_1 = shared + 7
    cdef const double* stubs1_0 = shared + 1
    cdef const double* stubs1_1 = shared + 5
    run_pass(rhs_pass0, context, y, out, 0, 8)
    gamma_s[0] = ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    beta_s[0] = ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    gamma_i[0] = ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    beta_i[0] = ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    run_pass(rhs_pass1, context, y, out, 0, 0)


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
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* linked = <const double*>context.inputs[1]
    cdef const double* ramp = <const double*>context.inputs[3]
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double flow0_0_1 = 0.0
    cdef double flow0_1_0 = 0.0
    cdef double flow1_0_1 = 0.0
    cdef double flow1_1_0 = 0.0
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    cdef double counted0_1_0
    cdef double counted0_1_1
    cdef double counted1_0_0
    cdef double counted1_0_1
    cdef double mean0_1
    cdef double mean1_0
    cdef double p
    cdef double q
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        q = ratio(v[cls], rho[cls], 0.0, 1.0)
        p = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = counted0_1_1 = counted0_1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
            counted0_1_1 += spread[row]*rates[0][cell]*m
            counted0_1_0 += spread[row]*rates[0][cell]*(k - m)
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = counted1_0_1 = counted1_0_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
            counted1_0_1 += spread[row]*rates[1][cell]*m
            counted1_0_0 += spread[row]*rates[1][cell]*(k - m)
        flow0_1_0 += weight*(counted1_0_0*rho[cls])
        stubs1_0 += weight*(linked[cls]*k*(rho[cls] - v[cls]))
        flow0_0_1 += weight*(counted0_1_0*(1.0 - rho[cls]))
        stubs0_0 += weight*(linked[cls]*k*(-rho[cls] - u[cls] + 1.0))
        flow1_1_0 += weight*(counted1_0_1*rho[cls])
        stubs1_1 += weight*(v[cls]*k)
        flow1_0_1 += weight*(counted0_1_1*(1.0 - rho[cls]))
        stubs0_1 += weight*(u[cls]*k)
        context.kept[cls*6 + 5] = counted0_1_0
        context.kept[cls*6 + 2] = counted0_1_1
        context.kept[cls*6 + 4] = counted1_0_0
        context.kept[cls*6 + 3] = counted1_0_1
        context.kept[cls*6 + 1] = mean0_1
        context.kept[cls*6 + 0] = mean1_0
    totals[2] = flow0_0_1
    totals[0] = flow0_1_0
    totals[6] = flow1_0_1
    totals[4] = flow1_1_0
    totals[3] = stubs0_0
    totals[7] = stubs0_1
    totals[1] = stubs1_0
    totals[5] = stubs1_1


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
    cdef const double* linked = <const double*>context.inputs[1]
    cdef const double* per_edge = <const double*>context.inputs[2]
    cdef const double* ramp = <const double*>context.inputs[3]
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double beta_i = shared[11]
    cdef double beta_s = shared[9]
    cdef double gamma_i = shared[10]
    cdef double gamma_s = shared[8]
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
    cdef double d_counted0_1_0__rho
    cdef double d_counted0_1_0__u
    cdef double d_counted0_1_1__rho
    cdef double d_counted0_1_1__u
    cdef double d_counted1_0_0__rho
    cdef double d_counted1_0_0__v
    cdef double d_counted1_0_1__rho
    cdef double d_counted1_0_1__v
    cdef double d_mean0_1__rho
    cdef double d_mean0_1__u
    cdef double d_mean1_0__rho
    cdef double d_mean1_0__v
    cdef double d_p__rho
    cdef double d_p__u
    cdef double d_q__rho
    cdef double d_q__v
    cdef double mean0_1
    cdef double mean0_1_by0
    cdef double mean0_1_by1
    cdef double mean1_0
    cdef double mean1_0_by0
    cdef double mean1_0_by1
    cdef double p
    cdef double q
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        counted0_1_0 = context.kept[cls*6 + 5]
        counted0_1_1 = context.kept[cls*6 + 2]
        counted1_0_0 = context.kept[cls*6 + 4]
        counted1_0_1 = context.kept[cls*6 + 3]
        mean0_1 = context.kept[cls*6 + 1]
        mean1_0 = context.kept[cls*6 + 0]
        q = ratio(v[cls], rho[cls], 0.0, 1.0)
        d_q__rho = -ratio(v[cls], rho[cls], 0.0, 1.0)*ratio_slope(v[cls], rho[cls], 0.0, 1.0)
        d_q__v = ratio_slope(v[cls], rho[cls], 0.0, 1.0)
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
        d_mean1_0__rho = -d_q__rho*mean1_0_by0 + d_q__rho*mean1_0_by1
        d_mean1_0__v = -d_q__v*mean1_0_by0 + d_q__v*mean1_0_by1
        p = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        d_p__rho = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)*ratio_slope(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        d_p__u = ratio_slope(u[cls], 1.0 - rho[cls], 0.0, 1.0)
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
        d_mean0_1__rho = -d_p__rho*mean0_1_by0 + d_p__rho*mean0_1_by1
        d_mean0_1__u = -d_p__u*mean0_1_by0 + d_p__u*mean0_1_by1
        d_counted0_1_1__rho = -counted0_1_1_by0*d_p__rho + counted0_1_1_by1*d_p__rho
        d_counted0_1_1__u = -counted0_1_1_by0*d_p__u + counted0_1_1_by1*d_p__u
        d_counted1_0_1__rho = -counted1_0_1_by0*d_q__rho + counted1_0_1_by1*d_q__rho
        d_counted1_0_1__v = -counted1_0_1_by0*d_q__v + counted1_0_1_by1*d_q__v
        d_counted1_0_0__rho = -counted1_0_0_by0*d_q__rho + counted1_0_0_by1*d_q__rho
        d_counted1_0_0__v = -counted1_0_0_by0*d_q__v + counted1_0_0_by1*d_q__v
        d_counted0_1_0__rho = -counted0_1_0_by0*d_p__rho + counted0_1_0_by1*d_p__rho
        d_counted0_1_0__u = -counted0_1_0_by0*d_p__u + counted0_1_0_by1*d_p__u
        out[places[41]*n_classes + cls] = d_mean0_1__rho*(1.0 - rho[cls]) - d_mean1_0__rho*rho[cls] - mean0_1 - mean1_0
        out[places[42]*n_classes + cls] = d_mean0_1__u*(1.0 - rho[cls])
        out[places[43]*n_classes + cls] = -d_mean1_0__v*rho[cls]
        out[places[44]*n_classes + cls] = weight*(counted1_0_0 + d_counted1_0_0__rho*rho[cls])
        out[places[45]*n_classes + cls] = weight*(d_counted1_0_0__v*rho[cls])
        out[places[46]*n_classes + cls] = weight*(linked[cls]*k)
        out[places[47]*n_classes + cls] = weight*(-linked[cls]*k)
        out[places[50]*n_classes + cls] = weight*(-counted0_1_0 + d_counted0_1_0__rho*(1.0 - rho[cls]))
        out[places[51]*n_classes + cls] = weight*(d_counted0_1_0__u*(1.0 - rho[cls]))
        out[places[52]*n_classes + cls] = weight*(-linked[cls]*k)
        out[places[53]*n_classes + cls] = weight*(-linked[cls]*k)
        out[places[56]*n_classes + cls] = weight*(counted1_0_1 + d_counted1_0_1__rho*rho[cls])
        out[places[57]*n_classes + cls] = weight*(d_counted1_0_1__v*rho[cls])
        out[places[58]*n_classes + cls] = weight*(k)
        out[places[61]*n_classes + cls] = weight*(-counted0_1_1 + d_counted0_1_1__rho*(1.0 - rho[cls]))
        out[places[62]*n_classes + cls] = weight*(d_counted0_1_1__u*(1.0 - rho[cls]))
        out[places[63]*n_classes + cls] = weight*(k)
        out[places[66]*n_classes + cls] = counted1_0_0*per_edge[cls]*rho[cls]
        out[places[67]*n_classes + cls] = -counted0_1_0*per_edge[cls]*(1.0 - rho[cls]) + (linked[cls]*linked[cls])*(-rho[cls] - u[cls] + 1.0)
        out[places[68]*n_classes + cls] = beta_i*counted1_0_0*per_edge[cls] + beta_i*d_counted1_0_0__rho*per_edge[cls]*rho[cls] + beta_s*counted0_1_0*per_edge[cls] - beta_s*d_counted0_1_0__rho*per_edge[cls]*(1.0 - rho[cls]) - beta_s*(linked[cls]*linked[cls]) - counted0_1_1*gamma_s*per_edge[cls] + counted0_1_1*per_edge[cls] - counted1_0_1*gamma_i*per_edge[cls] + counted1_0_1*per_edge[cls] + d_counted0_1_1__rho*(gamma_s*per_edge[cls]*(1.0 - rho[cls]) - per_edge[cls]*(1.0 - rho[cls])) + d_counted1_0_1__rho*(-gamma_i*per_edge[cls]*rho[cls] + per_edge[cls]*rho[cls])
        out[places[69]*n_classes + cls] = -beta_s*d_counted0_1_0__u*per_edge[cls]*(1.0 - rho[cls]) - beta_s*(linked[cls]*linked[cls]) + d_counted0_1_1__u*(gamma_s*per_edge[cls]*(1.0 - rho[cls]) - per_edge[cls]*(1.0 - rho[cls])) - gamma_s*linked[cls]
        out[places[70]*n_classes + cls] = beta_i*d_counted1_0_0__v*per_edge[cls]*rho[cls] + d_counted1_0_1__v*(-gamma_i*per_edge[cls]*rho[cls] + per_edge[cls]*rho[cls])
        out[places[71]*n_classes + cls] = -counted1_0_1*per_edge[cls]*rho[cls]
        out[places[72]*n_classes + cls] = counted0_1_1*per_edge[cls]*(1.0 - rho[cls]) - linked[cls]*u[cls]
        out[places[73]*n_classes + cls] = -counted1_0_0*per_edge[cls]*rho[cls] + (linked[cls]*linked[cls])*(rho[cls] - v[cls])
        out[places[74]*n_classes + cls] = counted0_1_0*per_edge[cls]*(1.0 - rho[cls])
        out[places[75]*n_classes + cls] = -beta_i*counted1_0_0*per_edge[cls] - beta_i*d_counted1_0_0__rho*per_edge[cls]*rho[cls] + beta_i*(linked[cls]*linked[cls]) - beta_s*counted0_1_0*per_edge[cls] + beta_s*d_counted0_1_0__rho*per_edge[cls]*(1.0 - rho[cls]) + counted0_1_1*gamma_s*per_edge[cls] - counted0_1_1*per_edge[cls] + counted1_0_1*gamma_i*per_edge[cls] - counted1_0_1*per_edge[cls] + d_counted0_1_1__rho*(-gamma_s*per_edge[cls]*(1.0 - rho[cls]) + per_edge[cls]*(1.0 - rho[cls])) + d_counted1_0_1__rho*(gamma_i*per_edge[cls]*rho[cls] - per_edge[cls]*rho[cls])
        out[places[76]*n_classes + cls] = beta_s*d_counted0_1_0__u*per_edge[cls]*(1.0 - rho[cls]) + d_counted0_1_1__u*(-gamma_s*per_edge[cls]*(1.0 - rho[cls]) + per_edge[cls]*(1.0 - rho[cls]))
        out[places[77]*n_classes + cls] = -beta_i*d_counted1_0_0__v*per_edge[cls]*rho[cls] - beta_i*(linked[cls]*linked[cls]) + d_counted1_0_1__v*(gamma_i*per_edge[cls]*rho[cls] - per_edge[cls]*rho[cls]) - gamma_i*linked[cls]
        out[places[78]*n_classes + cls] = counted1_0_1*per_edge[cls]*rho[cls] - linked[cls]*v[cls]
        out[places[79]*n_classes + cls] = -counted0_1_1*per_edge[cls]*(1.0 - rho[cls])


cdef void jacobian(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double lowest_rate = context.lowest_rate
    cdef double highest_rate = context.highest_rate
    cdef const int* places = context.places
    cdef double* beta_i = shared + 11
    cdef double* beta_s = shared + 9
    cdef const double* flow0_0_1 = shared + 2
    cdef const double* flow0_1_0 = shared
    cdef const double* flow1_0_1 = shared + 6
    cdef const double* flow1_1_0 = shared + 4
    cdef double* gamma_i = shared + 10
    cdef double* gamma_s = shared + 8
    cdef const double* stubs0_0 = shared + 3
    cdef const double* stubs0_1 = shared + 7
    cdef const double* stubs1_0 = shared + 1
    cdef const double* stubs1_1 = shared + 5
    run_pass(jacobian_pass0, context, y, out, 0, 8)
    gamma_s[0] = ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    beta_s[0] = ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    gamma_i[0] = ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    beta_i[0] = ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    run_pass(jacobian_pass1, context, y, out, 0, 0)
    out[places[0]*n_classes + places[48]] = ratio_slope(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[49]] = -ratio(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)*ratio_slope(flow0_1_0[0], stubs1_0[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[54]] = ratio_slope(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[55]] = -ratio(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)*ratio_slope(flow0_0_1[0], stubs0_0[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[59]] = ratio_slope(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[60]] = -ratio(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)*ratio_slope(flow1_1_0[0], stubs1_1[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[64]] = ratio_slope(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)
    out[places[0]*n_classes + places[65]] = -ratio(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)*ratio_slope(flow1_0_1[0], stubs0_1[0], lowest_rate, highest_rate)


cdef hot observe_pass0(
    Context* context, input y, output out, input shared, output totals, int chunk
) noexcept nogil:
    cdef Py_ssize_t cls, cell, first, stop
    cdef double k, m
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* linked = <const double*>context.inputs[1]
    cdef double* fractions0 = out
    cdef double* fractions1 = out + n_classes
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double stubs0_0 = 0.0
    cdef double stubs0_1 = 0.0
    cdef double stubs1_0 = 0.0
    cdef double stubs1_1 = 0.0
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        stubs1_0 += weight*(linked[cls]*k*(rho[cls] - v[cls]))
        stubs0_0 += weight*(linked[cls]*k*(-rho[cls] - u[cls] + 1.0))
        stubs1_1 += weight*(v[cls]*k)
        stubs0_1 += weight*(u[cls]*k)
        fractions0[cls] = 1.0 - rho[cls]
        fractions1[cls] = rho[cls]
    totals[1] = stubs0_0
    totals[3] = stubs0_1
    totals[0] = stubs1_0
    totals[2] = stubs1_1


cdef void observe(Context* context, const double* y, double* out) noexcept nogil:
    cdef double* shared = context.shared
    cdef Py_ssize_t n_classes = context.n_classes
    cdef double z = context.z
    cdef double* edges0 = out + 2*n_classes
    cdef double* edges1 = out + 2*n_classes + 1
    cdef double* edges2 = out + 2*n_classes + 2
    cdef const double* stubs0_0 = shared + 1
    cdef const double* stubs0_1 = shared + 3
    cdef const double* stubs1_0 = shared
    cdef const double* stubs1_1 = shared + 2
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
    cdef double* spread = context.spreads + chunk*context.widest
    cdef Window window
    cdef double weight
    cdef Py_ssize_t n_classes = context.n_classes
    cdef Py_ssize_t row
    cdef const double* degree = <const double*>context.inputs[0]
    cdef const double* ramp = <const double*>context.inputs[3]
    cdef double* flows0_1 = out
    cdef double* flows1_0 = out + n_classes
    cdef const double* rho = y
    cdef const double* u = y + n_classes
    cdef const double* v = y + 2*n_classes
    cdef double mean0_1
    cdef double mean1_0
    cdef double p
    cdef double q
    for cls in range(context.chunks[chunk], context.chunks[chunk + 1]):
        weight = context.weight[cls]
        k = degree[cls]
        q = ratio(v[cls], rho[cls], 0.0, 1.0)
        window = binomial(k, 1.0 - q, q, 0, 0, spread)
        mean1_0 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean1_0 += spread[row]*rates[1][cell]
        p = ratio(u[cls], 1.0 - rho[cls], 0.0, 1.0)
        window = binomial(k, 1.0 - p, p, 0, 0, spread)
        mean0_1 = 0.0
        for row in range(window.first, window.stop):
            cell, m = context.start[cls] + row, ramp[row]
            mean0_1 += spread[row]*rates[0][cell]
        flows0_1[cls] = mean0_1*(1.0 - rho[cls])
        flows1_0[cls] = mean1_0*rho[cls]


cdef void flips(Context* context, const double* y, double* out) noexcept nogil:
    run_pass(flips_pass0, context, y, out, 0, 0)


cdef void room(Context* context, const double* y, double* out) noexcept nogil:
    """Write how long the arrays shared, local, kept and totals must be."""
    out[0] = max(0, 12, 12, 4, 0)
    out[1] = max(0, 0, 0, 0, 0)
    out[2] = max(0, 6, 6, 0, 0)
    out[3] = max(0, 8, 8, 4, 0)


FUNCTIONS = (<size_t>&room, <size_t>&rhs, <size_t>&jacobian, <size_t>&observe, <size_t>&flips, 0, 0, 0)
INPUTS = "degree linked per_edge ramp"
MEAN_ORDER = 1
