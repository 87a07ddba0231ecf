# Linear combinations of state vectors, fused: a whole list of them runs on one short stretch
# of the vectors while it is in the nearest cache, and then on the next.

cdef extern from "simd.h" nogil:
    void add_up(int n, const double* factors, const double** terms, Py_ssize_t at, int length, double* out)
    double inner_product(const double* x, const double* y, int length)

cdef enum:
    STRETCH = 128
    MAX_TERMS = 24
    MAX_LINES = 16
    SUMS = 3

cdef struct Line:
    int n_terms
    double factors[MAX_TERMS]
    const double* terms[MAX_TERMS]
    double* target

cdef struct SiteSet:
    Py_ssize_t n_fields, n_sites
    const double* weights
    double dilution

cdef struct Sheet:
    SiteSet sets[2]
    Py_ssize_t n_groups
    int n_chunks, n_lines, n_measured
    Line lines[MAX_LINES]
    double* masses        # the net, gross and squared sums, by chunk, measured line and group


cdef hot run_stretch(
    Sheet* sheet, Py_ssize_t at, int length, const double* weights, double* masses
) noexcept nogil:
    cdef double spare[STRETCH]
    cdef double net, gross, squares
    cdef double* out
    cdef Line* line
    cdef int index, j, unmeasured = sheet.n_lines - sheet.n_measured
    for index in range(sheet.n_lines):
        line = &sheet.lines[index]
        out = line.target + at if line.target else &spare[0]
        if line.target or line.n_terms != 1 or line.factors[0] != 1:
            add_up(line.n_terms, line.factors, line.terms, at, length, out)
        else:
            out = <double*>line.terms[0] + at
        if index >= unmeasured:
            net, gross, squares = 0.0, 0.0, 0.0
            for j in range(length):
                net += weights[j] * out[j]
                gross += weights[j] * fabs(out[j])
                squares += out[j] * out[j]
            masses[0] += net
            masses[1] += gross
            masses[2] += squares
            masses += SUMS * sheet.n_groups


cdef void run_sheet(void* data, int chunk) noexcept nogil:
    cdef Sheet* sheet = <Sheet*>data
    cdef Py_ssize_t group, site, stop, at = 0
    cdef double* masses = sheet.masses + chunk * SUMS * MAX_LINES * sheet.n_groups
    cdef SiteSet* own
    for group in range(SUMS * sheet.n_measured * sheet.n_groups):
        masses[group] = 0.0
    for group in range(sheet.n_groups):
        own = &sheet.sets[<int>(group >= sheet.sets[0].n_fields)]
        site = own.n_sites * chunk // sheet.n_chunks
        stop = own.n_sites * (chunk + 1) // sheet.n_chunks
        while site < stop:
            run_stretch(
                sheet, at + site, min(STRETCH, stop - site), own.weights + site,
                masses + SUMS * group,
            )
            site += STRETCH
        at += own.n_sites


@cython.final
cdef class Vectors:
    """The compiled form of `bsdsym.system.vectors.Vectors`, which documents the methods."""

    cdef Sheet sheet
    cdef Py_ssize_t size
    cdef double leniency
    cdef object arrays

    def __init__(self, sets, double leniency, double dilution, int n_chunks):
        cdef const double[::1] weights
        cdef SiteSet* own
        for index, (n_fields, weights) in enumerate(sets):
            own = &self.sheet.sets[index]
            own.n_fields, own.n_sites, own.weights = n_fields, len(weights), &weights[0]
            own.dilution = dilution * sqrt(own.n_sites)
            self.sheet.n_groups += own.n_fields
            self.size += own.n_fields * own.n_sites
        cdef double[::1] masses = np.empty(n_chunks * SUMS * MAX_LINES * self.sheet.n_groups)
        self.sheet.n_chunks, self.sheet.masses = n_chunks, &masses[0]
        self.leniency, self.arrays = leniency, (sets, masses)

    def update(
        self, double[:, ::1] rows, const double[:, ::1] factors, targets, int measured=0, int states=1
    ):
        cdef int index, target
        self.check(rows.shape[1], factors.shape[1], rows.shape[0], factors.shape[0])
        for index in range(factors.shape[0]):
            target = targets[index]
            self.read(index, rows, &factors[index, 0], factors.shape[1], 1.0)
            self.sheet.lines[index].target = &rows[target, 0] if target >= 0 else NULL
        with nogil:
            self.run(factors.shape[0], measured)
        return self.masses(measured, states)

    def combine(self, const double[:, ::1] rows, const double[:, ::1] factors, double[:, ::1] out):
        cdef Py_ssize_t first = 0, index, count
        self.check(rows.shape[1], factors.shape[1], rows.shape[0], 0)
        self.check(out.shape[1], 0, 0, 0)
        with nogil:
            while first < min(factors.shape[0], out.shape[0]):
                count = min(MAX_LINES, factors.shape[0] - first)
                for index in range(count):
                    self.read(index, rows, &factors[first + index, 0], factors.shape[1], 1.0)
                    self.sheet.lines[index].target = &out[first + index, 0]
                self.run(count, 0)
                first += count

    def add(self, const double[:, ::1] rows, const double[::1] factors, double[::1] out):
        cdef Line* line = &self.sheet.lines[0]
        self.check(rows.shape[1], factors.shape[0] + 1, rows.shape[0] + 1, 0)
        self.check(out.shape[0], 0, 0, 0)
        self.read(0, rows, &factors[0], factors.shape[0], 1.0)
        line.factors[line.n_terms], line.terms[line.n_terms], line.target = 1.0, &out[0], &out[0]
        line.n_terms += 1
        with nogil:
            self.run(1, 0)

    cdef inline void read(
        self, int index, const double[:, ::1] rows, const double* factors, Py_ssize_t count, double h
    ) noexcept nogil:
        """Set up a line from its factors, last row first: in a Runge-Kutta stage and among
        backward differences, that adds the small terms before the large one."""
        cdef Line* line = &self.sheet.lines[index]
        cdef Py_ssize_t row
        line.n_terms = 0
        for row in range(count - 1, -1, -1):
            if factors[row] != 0:
                line.factors[line.n_terms] = factors[row] * (h if row else 1.0)
                line.terms[line.n_terms] = &rows[row, 0]
                line.n_terms += 1

    cdef inline void run(self, int n_lines, int n_measured) noexcept nogil:
        self.sheet.n_lines, self.sheet.n_measured = n_lines, n_measured
        pool_run(run_sheet, &self.sheet, self.sheet.n_chunks)

    cdef double* gather(self, int measured, int n_states) noexcept nogil:
        """Add up the chunks, and leave the mass of each group in each measured line."""
        cdef Py_ssize_t n_groups = self.sheet.n_groups, chunk, index
        cdef double* masses = self.sheet.masses
        cdef double* sums
        cdef double outlier, dilution
        for chunk in range(1, self.sheet.n_chunks):
            for index in range(SUMS * measured * n_groups):
                masses[index] += masses[chunk * SUMS * MAX_LINES * n_groups + index]
        for index in range(measured * n_groups):
            sums = masses + SUMS * index
            dilution = self.sheet.sets[<int>(index % n_groups >= self.sheet.sets[0].n_fields)].dilution
            outlier = sqrt(sums[2]) / dilution if index >= n_states * n_groups else 0.0
            masses[index] = max(sums[1] / self.leniency, fabs(sums[0]), outlier)
        return masses

    cdef list masses(self, int measured, int n_states):
        cdef Py_ssize_t n_groups = self.sheet.n_groups, index, group
        cdef double* masses = self.gather(measured, n_states)
        return [
            [masses[index * n_groups + group] for group in range(n_groups)]
            for index in range(measured)
        ]

    cdef check(self, Py_ssize_t size, Py_ssize_t n_terms, Py_ssize_t n_rows, Py_ssize_t n_lines):
        if size != self.size or n_terms > min(n_rows, MAX_TERMS) or n_lines > MAX_LINES:
            raise ValueError("these arrays do not fit the system")
