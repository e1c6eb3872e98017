// A blob's place and shape from its sums, as in cpu_fallback/blobs/moments.py.
#include "device/common.cuh"
#include "specs/blobs.h"

struct Shape {
    double area, x, y, xx, xy, yy;

    template <typename T>
    DEVICE Shape(const T* sums) : area(sums[AREA]), x(sums[SUM_X] / area), y(sums[SUM_Y] / area) {
        xx = sums[SUM_XX] / area - x * x + 1. / 12, yy = sums[SUM_YY] / area - y * y + 1. / 12;
        xy = sums[SUM_XY] / area - x * y;
    }
    DEVICE double fullness() const {
        return area / (4 * 3.141592653589793 * sqrt(xx * yy - xy * xy));
    }
    DEVICE bool compact() const { return (xx + yy) * (xx + yy) < 102 * (xx * yy - xy * xy); }

    DEVICE bool is_inner(int column, int row) const {
        double down = row - y, square = (2.56 - down * down / yy) * (xx - xy * xy / yy);
        double middle = x + down * xy / yy, half = sqrt(max(square, 0.));
        return square >= 0 && middle - half <= column && column <= middle + half;
    }
};
