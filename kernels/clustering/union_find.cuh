// A lock-free union-find. A set's root is its smallest member, whatever order the threads run in.

DEVICE int root_of(const volatile int* parent, int member) {
    for (int above = parent[member]; above != member; above = parent[member]) member = above;
    return member;
}

// Halves the path on its way, or a large set would become one long chain. Any ancestor will do
// as a parent, and only a root is ever joined, so a plain store is enough.
DEVICE int shortened_root(int* parent, int member) {
    volatile int* latest = parent;
    for (int above = latest[member]; above != member; above = latest[member]) {
        int beyond = latest[above];
        if (beyond != above) latest[member] = beyond;
        member = beyond;
    }
    return member;
}

DEVICE void unite(int* parent, int one, int other) {
    while (true) {
        one = shortened_root(parent, one), other = shortened_root(parent, other);
        if (one == other) return;
        int low = min(one, other), high = max(one, other);
        int before = atomicMin(parent + high, low);
        if (before == high) return;
        one = low, other = before;  // another thread had moved it: join that set as well
    }
}
