// A peak's position and size from the 3×3 responses around it, as in cpu_fallback/spots/summits.py.
#include "device/common.cuh"

struct Summit {
    double dx, dy, elongation, sigma;

    DEVICE void fit(const double (&patch)[9]) {
        double xx = 2 * patch[4] - patch[3] - patch[5], yy = 2 * patch[4] - patch[1] - patch[7];
        double xy = (patch[2] + patch[6] - patch[0] - patch[8]) / 4;
        double slope_x = (patch[5] - patch[3]) / 2, slope_y = (patch[7] - patch[1]) / 2;
        double determinant = fmax(xx * yy - xy * xy, 1e-30), half_sum = (xx + yy) / 2;
        dx = fmin(fmax((yy * slope_x - xy * slope_y) / determinant, -0.75), 0.75);
        dy = fmin(fmax((xx * slope_y - xy * slope_x) / determinant, -0.75), 0.75);
        double larger = half_sum + sqrt(fmax(half_sum * half_sum - determinant, 0.));
        elongation = larger * larger / determinant;
    }

    DEVICE Summit(const float* middle, int stride) {
        double patch[9];
#pragma unroll
        for (int at = 0; at < 9; ++at) patch[at] = middle[(at / 3 - 1) * stride + at % 3 - 1];
        fit(patch);
    }

    // Of a spot, between blurs of these variances.
    DEVICE Summit(const float* middle, int stride, double fine, double coarse) {
        double patch[9], height = *middle;
        double sharpness =
            (4 * height - middle[-1] - middle[1] - middle[-stride] - middle[stride]) / 2 / height;
        sharpness = fmax(sharpness * (1 + sharpness / 5), 1e-9);
        double wider = sharpness * (coarse - fine) / 2;
        sigma = sqrt(fmax((1 + sqrt(1 + wider * wider)) / sharpness - (fine + coarse) / 2, 0.));
#pragma unroll
        for (int at = 0; at < 9; ++at)
            patch[at] = log(fmax(middle[(at / 3 - 1) * stride + at % 3 - 1] / height + 0.25, 0.02));
        fit(patch);
    }
};
