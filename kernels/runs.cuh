// Foreground as words of 32 pixels, and the runs of set bits in them.
//
// A run is named by its first bit, word * 32 + lane, and ends with its word or where `starts` begins
// another. A blob's root is its first run, so counting roots numbers the blobs in raster order.

constexpr int SUMS = 8, BOUNDS = 4;
// Bounds are kept as maxima, of (FAR - left, FAR - top, right, bottom), so that zeros start them.
constexpr int FAR = 0x7fffffff;

DEVICE u32 run_starts(u32 bits) { return bits & ~(bits << 1); }
DEVICE int start_of_run(u32 starts, int lane) { return lane - __clz(starts << (31 - lane)); }

// How many pixels of its run lie from `lane` on.
DEVICE int run_length(u32 bits, u32 starts, int lane) {
    return __ffsll(~((u64)bits >> lane) | (u64)starts >> lane >> 1 << 1) - 1;
}

DEVICE int blob_of(int run, const int* parent, const u32* root_bits, const int* firsts) {
    int root = parent[run];
    return firsts[root / WARP] + __popc(root_bits[root / WARP] & ((1u << root % WARP) - 1));
}
