# A whole explicit step in one call, for rates that are constant in time. It does what
# `integrate/explicit.py` and the `Gauge` of `integrate/accuracy.py` do, which explain it.

cdef class Runge:
    """Steps with a tableau on a solver's rows, and updates the gauge's arrays in place."""

    cdef Engine engine
    cdef Vectors vectors
    cdef double[:, ::1] rows
    cdef const double[:, ::1] stages, closing, dense
    cdef double[::1] last, peaks, sizes, least
    cdef double rtol, atol, unborn, rounding, exponent, boldness, last_error
    cdef int n_stages
    cdef bint starting, moved_on
    cdef readonly double h, stiffness
    cdef readonly long evaluations

    def __init__(self, Engine engine, Vectors vectors, double[:, ::1] rows, tableau, gauge, double h):
        self.engine, self.vectors, self.rows, self.h = engine, vectors, rows, h
        self.stages, self.closing, self.dense = tableau.stages, tableau.closing, tableau.dense
        self.n_stages, self.exponent = tableau.n_stages, tableau.exponent
        self.boldness, self.last_error = tableau.boldness, 1e-4
        self.starting = self.moved_on = True
        self.last, self.peaks, self.sizes = gauge.last, gauge.peaks, np.empty(len(gauge.last))
        self.rtol, self.atol = gauge.tolerance.rtol, gauge.tolerance.atol
        self.unborn, self.rounding, self.least = gauge.unborn, gauge.rounding, gauge.least
        vectors.check(rows.shape[1], self.stages.shape[1], rows.shape[0], self.closing.shape[0])
        engine.check(rows.shape[1])

    def attempt(self, double h):
        """Try a step. Tells whether it holds, and sets `h` to the step to try next."""
        cdef bint accepted
        with nogil:
            if not self.moved_on:
                self.move_on()
            self.run_stages(h, 0, self.n_stages)
            accepted = self.judge(h)
        return accepted

    def prepare_dense(self, double h):
        """Evaluate the stages that only dense output needs."""
        with nogil:
            self.run_stages(h, self.n_stages, self.stages.shape[0])

    def interpolate(self, double start, double h, const double[:] times, double[:, ::1] out):
        """Write the state at each time."""
        cdef double factors[MAX_TERMS]
        cdef double share
        cdef Py_ssize_t index, row, power
        self.vectors.check(out.shape[1], times.shape[0] > out.shape[0], 0, 0)
        with nogil:
            for index in range(times.shape[0]):
                share = (times[index] - start) / h
                for row in range(self.dense.shape[1]):
                    factors[row] = 0.0
                    for power in range(self.dense.shape[0] - 1, -1, -1):
                        factors[row] = factors[row] * share + self.dense[power, row]
                self.vectors.read(0, self.rows, factors, self.dense.shape[1], h)
                self.vectors.sheet.lines[0].target = &out[index, 0]
                self.vectors.run(1, 0)

    cdef void move_on(self) noexcept nogil:
        cdef size_t length = self.rows.shape[1] * sizeof(double)
        memcpy(&self.rows[0, 0], &self.rows[self.rows.shape[0] - 2, 0], length)
        memcpy(&self.rows[1, 0], &self.rows[self.n_stages + 1, 0], length)
        self.moved_on = True

    cdef void run_stages(self, double h, int first, int stop) noexcept nogil:
        cdef double* stage = &self.rows[self.rows.shape[0] - 1, 0]
        cdef int index
        for index in range(first, stop):
            self.vectors.read(0, self.rows, &self.stages[index, 0], self.stages.shape[1], h)
            self.vectors.sheet.lines[0].target = stage
            self.vectors.run(1, 0)
            self.engine.functions[<int>RHS](&self.engine.context, stage, &self.rows[index + 2, 0])
        self.evaluations += stop - first

    cdef bint judge(self, double h) noexcept nogil:
        cdef int n_lines = self.closing.shape[0], n_groups = self.last.shape[0], index
        cdef double moved = 0, turned = 0
        for index in range(n_lines):
            self.vectors.read(index, self.rows, &self.closing[index, 0], self.closing.shape[1], 1.0)
            self.vectors.sheet.lines[index].target = NULL
        self.vectors.sheet.lines[0].target = &self.rows[self.rows.shape[0] - 2, 0]
        self.vectors.run(n_lines, n_lines)
        cdef const double* masses = self.vectors.gather(n_lines, 1)
        for index in range(n_groups):
            moved += masses[(n_lines - 2) * n_groups + index]
            turned += masses[(n_lines - 1) * n_groups + index]
        self.stiffness = turned / moved if moved > 0 and turned < INFINITY else 0.0
        cdef double caution = (1 + pow(min(self.stiffness / 2.5, 2.5), 4)) / self.boldness
        cdef double error = h * self.error(masses, n_lines == 5) * caution
        cdef double factor = 0.9 * pow(max(error, 1e-16), self.exponent)
        if not error <= 1:
            self.h = h * max(0.2, factor)
            return False
        self.h = h * min(10.0, factor * pow(self.last_error, 0.04))
        self.last_error, self.starting, self.moved_on = max(error, 1e-4), False, False
        for index in range(n_groups):
            self.last[index] = self.sizes[index]
            self.peaks[index] = max(self.peaks[index], self.sizes[index])
        return True

    cdef double error(self, const double* masses, bint two_estimates) noexcept nogil:
        cdef int n_groups = self.last.shape[0], index
        cdef double largest = 0, fine = 0, coarse = 0, scale, mass
        for index in range(n_groups):
            largest = max(largest, masses[index])
        for index in range(n_groups):
            mass = masses[index]
            if not mass + masses[n_groups + index] < INFINITY:
                return INFINITY
            self.sizes[index] = min(mass, fabs(1 - mass)) if self.rounding else mass
            if self.starting and self.last[index] == 0:
                continue
            scale = self.rtol * max(self.sizes[index], self.last[index]) + self.rounding * largest
            scale += (self.atol * self.peaks[index] if self.peaks[index] else self.unborn) + 1e-290
            scale += self.least[0]
            fine = max(fine, masses[n_groups + index] / scale)
            coarse = max(coarse, masses[2 * n_groups + index] / scale)
        if not two_estimates or not 0 < fine < INFINITY:
            return fine
        return max(fine / min(hypot(1, 0.1 * coarse / fine), 10.0), 3e-6 * coarse)
