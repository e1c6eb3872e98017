// A lock-free union-find. A set's root is its smallest member, whatever order the threads run in.

DEVICE int root_of(const volatile int* parent, int member) {
    for (int above = parent[member]; above != member; above = parent[member]) member = above;
    return member;
}

DEVICE void unite(int* parent, int one, int other) {
    while (true) {
        one = root_of(parent, one), other = root_of(parent, other);
        if (one == other) return;
        int low = min(one, other), high = max(one, other);
        int before = atomicMin(parent + high, low);
        if (before == high) return;
        one = low, other = before;  // another thread had moved it: join that set as well
    }
}
