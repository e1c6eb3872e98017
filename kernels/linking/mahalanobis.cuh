// A covariance in three dimensions, with its inverse.
#include "device/common.cuh"

struct Covariance {
    double spread[3][3], precision[3][3], determinant;

    template <typename Entry>
    DEVICE explicit Covariance(Entry entry) {
        for (int row = 0; row < 3; ++row)
            for (int at = 0; at < 3; ++at) spread[row][at] = entry(row, at);
        determinant = 0;
        for (int at = 0; at < 3; ++at) determinant += spread[0][at] * cofactor(0, at);
        for (int row = 0; row < 3; ++row)
            for (int at = 0; at < 3; ++at) precision[row][at] = cofactor(at, row) / determinant;
    }

    DEVICE double cofactor(int row, int at) const {
        int a = (row + 1) % 3, b = (row + 2) % 3, c = (at + 1) % 3, d = (at + 2) % 3;
        return spread[a][c] * spread[b][d] - spread[a][d] * spread[b][c];
    }
};
