// The kiln's wall in a depth map, as in cpu_fallback/fuel/wall.py.
#include "fuel/cloud.cuh"
#include "device/robust.cuh"

// One thread a pixel. Positive floats sort as their bits do, and `nearest` holds those inverted.
KERNEL measure_cells(const PIXEL* values, int height, int width, int layers, u32* nearest,
                     u32* farthest) {
    Depth depth{values, height, width, layers};
    i64 pixel = thread_index();
    if (pixel >= height * width || !depth.known(pixel)) return;
    atomicMax(nearest + depth.cell(pixel), ~__float_as_uint(depth.z(pixel)));
    atomicMax(farthest + depth.cell(pixel), __float_as_uint(depth.z(pixel)));
}

// One thread a cell.
KERNEL find_surface(const u32* farthest, int rows, int columns, float* wall) {
    int cell = thread_index(), known = 0;
    if (cell >= rows * columns) return;
    float low = infinity(), second = infinity(), third = infinity();
    for (int near = 0; near < 9; ++near) {
        int y = clamped(cell / columns + (near / 3 - 1) * CELLS_APART, 0, rows - 1);
        u32 bits = farthest[y * columns +
                            clamped(cell % columns + (near % 3 - 1) * CELLS_APART, 0, columns - 1)];
        float z = bits ? __uint_as_float(bits) : infinity();
        known += bits > 0, third = fminf(third, fmaxf(second, z)),
                           second = fminf(second, fmaxf(low, z)), low = fminf(low, z);
    }
    wall[cell] = known > 5 ? third : infinity();
}

// One block. It takes a share of the surface, which is lower if the wall's noise reaches that.
KERNEL find_wall(const u32* nearest, const u32* farthest, int cells, float* wall) {
    int stride = cells / WALL_SAMPLES + 1, samples = (cells + stride - 1) / stride;
    auto reach = [&](int sample) {
        int cell = sample * stride;
        float near = __uint_as_float(~nearest[cell]), far = __uint_as_float(farthest[cell]);
        return far && wall[cell] < infinity() ? (near - (far - near) * 0.5f) / wall[cell] : 1.f;
    };
    float usual = reaching(samples, samples / 2 + 1, reach, [](int) { return 1; });
    for (int cell = threadIdx.x; cell < cells; cell += BLOCK)
        wall[cell] *= fminf((float)AHEAD, fmaxf(usual, 0.5f));
}
