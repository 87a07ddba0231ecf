# Linear combinations of state vectors, fused: a whole list of them runs on one short stretch
# of the vectors while it is in the nearest cache, and then on the next.

cdef enum:
    STRETCH = 256
    LANES = 16
    MAX_TERMS = 24
    MAX_LINES = 16

cdef struct Line:
    int n_terms
    double factors[MAX_TERMS]
    const double* terms[MAX_TERMS]
    double* target

cdef struct Sheet:
    Py_ssize_t n_fields, n_sites, n_scalars
    const double* weights
    int n_parts, n_lines, n_measured
    Line lines[MAX_LINES]
    double* masses        # by part, measured line and group
    const double* other   # for inner products


cdef inline void add_up(Line* line, Py_ssize_t at, int length, double* out) noexcept nogil:
    cdef double sums[LANES]
    cdef double factor
    cdef const double* term
    cdef int first = 0, j, lane
    while first + LANES <= length:
        for lane in range(LANES):
            sums[lane] = 0.0
        for j in range(line.n_terms):
            factor, term = line.factors[j], line.terms[j] + at + first
            for lane in range(LANES):
                sums[lane] += factor * term[lane]
        for lane in range(LANES):
            out[first + lane] = sums[lane]
        first += LANES
    for lane in range(first, length):
        factor = 0.0
        for j in range(line.n_terms):
            factor += line.factors[j] * line.terms[j][at + lane]
        out[lane] = factor


cdef hot run_stretch(
    Sheet* sheet, Py_ssize_t at, int length, const double* weights, double* masses
) noexcept nogil:
    cdef double spare[STRETCH]
    cdef double mass
    cdef double* out
    cdef int index, j, unmeasured = sheet.n_lines - sheet.n_measured
    for index in range(sheet.n_lines):
        out = sheet.lines[index].target + at if sheet.lines[index].target else &spare[0]
        add_up(&sheet.lines[index], at, length, out)
        if index >= unmeasured:
            mass = 0.0
            for j in range(length):
                mass += weights[j] * fabs(out[j])
            masses[(index - unmeasured) * (sheet.n_fields + sheet.n_scalars)] += mass


cdef void run_sheet(void* data, int part) noexcept nogil:
    cdef Sheet* sheet = <Sheet*>data
    cdef Py_ssize_t n_groups = sheet.n_fields + sheet.n_scalars, group, site
    cdef Py_ssize_t stop = sheet.n_sites * (part + 1) // sheet.n_parts
    cdef double* masses = sheet.masses + part * MAX_LINES * n_groups
    cdef double one = 1.0
    for group in range(sheet.n_measured * n_groups):
        masses[group] = 0.0
    for group in range(sheet.n_fields):
        site = sheet.n_sites * part // sheet.n_parts
        while site < stop:
            run_stretch(
                sheet, group * sheet.n_sites + site, min(STRETCH, stop - site),
                sheet.weights + site, masses + group,
            )
            site += STRETCH
    for group in range(sheet.n_scalars if part == 0 else 0):
        run_stretch(
            sheet, sheet.n_fields * sheet.n_sites + group, 1, &one, masses + sheet.n_fields + group
        )


cdef hot run_products(void* data, int part) noexcept nogil:
    cdef Sheet* sheet = <Sheet*>data
    cdef Py_ssize_t size = sheet.n_fields * sheet.n_sites + sheet.n_scalars, at, j
    cdef Py_ssize_t stop = size * (part + 1) // sheet.n_parts
    cdef Line* line = &sheet.lines[0]
    cdef double* totals = sheet.masses + part * MAX_TERMS
    cdef double total
    cdef int index
    for index in range(line.n_terms):
        totals[index] = 0.0
    at = size * part // sheet.n_parts
    while at < stop:
        for index in range(line.n_terms):
            total = 0.0
            for j in range(at, min(at + 4 * STRETCH, stop)):
                total += line.terms[index][j] * sheet.other[j]
            totals[index] += total
        at += 4 * STRETCH


cdef class Vectors:
    """The compiled form of `bsdsym.system.vectors.Vectors`, which documents the methods."""

    cdef Sheet sheet
    cdef Py_ssize_t size
    cdef object arrays

    def __init__(self, int n_fields, int n_scalars, const double[::1] weights, int n_parts):
        cdef double[::1] masses = np.empty(
            n_parts * max(MAX_LINES * (n_fields + n_scalars), MAX_TERMS)
        )
        self.sheet.n_fields, self.sheet.n_sites = n_fields, len(weights)
        self.sheet.n_scalars, self.sheet.n_parts = n_scalars, n_parts
        self.sheet.weights, self.sheet.masses = &weights[0], &masses[0]
        self.size, self.arrays = n_fields * len(weights) + n_scalars, (weights, masses)

    def update(self, double[:, ::1] rows, const double[:, ::1] factors, targets, int measured=0):
        cdef int index, target
        self.check(rows.shape[1], factors.shape[1], rows.shape[0], factors.shape[0])
        for index in range(factors.shape[0]):
            target = targets[index]
            self.read(index, rows, &factors[index, 0], factors.shape[1], 1.0)
            self.sheet.lines[index].target = &rows[target, 0] if target >= 0 else NULL
        with nogil:
            self.run(factors.shape[0], measured)
        return self.masses(measured)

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

    def products(self, const double[:, ::1] rows, const double[::1] other, double[::1] out):
        cdef Py_ssize_t index, part
        cdef Line* line = &self.sheet.lines[0]
        self.check(rows.shape[1], rows.shape[0], out.shape[0], 0)
        self.check(other.shape[0], 0, 0, 0)
        self.sheet.other, line.n_terms = &other[0], rows.shape[0]
        for index in range(line.n_terms):
            line.terms[index], out[index] = &rows[index, 0], 0.0
        with nogil:
            team_share(<Task>run_products, &self.sheet, self.sheet.n_parts)
        for part in range(self.sheet.n_parts):
            for index in range(line.n_terms):
                out[index] += self.sheet.masses[part * MAX_TERMS + index]

    def add(self, const double[:, ::1] rows, const double[::1] factors, double[::1] out):
        cdef Line* line = &self.sheet.lines[0]
        self.check(rows.shape[1], factors.shape[0] + 1, rows.shape[0] + 1, 0)
        self.check(out.shape[0], 0, 0, 0)
        self.read(0, rows, &factors[0], factors.shape[0], 1.0)
        line.factors[line.n_terms], line.terms[line.n_terms], line.target = 1.0, &out[0], &out[0]
        line.n_terms += 1
        with nogil:
            self.run(1, 0)

    def stages(self, Engine engine, double[:, ::1] rows, const double[:, ::1] factors, double h,
               int first):
        """Runge-Kutta stages in one call: for each line of factors, the last row becomes
        rows[0] + h*(the rest), and its derivative goes to the next row from `first` on."""
        cdef int index
        cdef double* stage = &rows[rows.shape[0] - 1, 0]
        self.check(rows.shape[1], factors.shape[1], rows.shape[0], 0)
        engine.check(self.size)
        with nogil:
            for index in range(factors.shape[0]):
                self.read(0, rows, &factors[index, 0], factors.shape[1], h)
                self.sheet.lines[0].target = stage
                self.run(1, 0)
                engine.functions[0](&engine.context, stage, &rows[first + index, 0])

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
        team_share(run_sheet, &self.sheet, self.sheet.n_parts)

    cdef list masses(self, int measured):
        cdef Py_ssize_t n_groups = self.sheet.n_fields + self.sheet.n_scalars, part, index, group
        cdef double* masses = self.sheet.masses
        for part in range(1, self.sheet.n_parts):
            for index in range(measured * n_groups):
                masses[index] += masses[part * MAX_LINES * n_groups + index]
        return [
            [masses[index * n_groups + group] for group in range(n_groups)]
            for index in range(measured)
        ]

    cdef check(self, Py_ssize_t size, Py_ssize_t n_terms, Py_ssize_t n_rows, Py_ssize_t n_lines):
        if size != self.size or n_terms > min(n_rows, MAX_TERMS) or n_lines > MAX_LINES:
            raise ValueError("these arrays do not fit the system")
