// Each spot's diameter, mass, eccentricity and error, as in cpu_fallback/spots/measures.py.
#define THREADS 64
#include "device/common.cuh"
#include "specs/spots.h"

constexpr double PI = 3.141592653589793;

DEVICE double error_of(double noise, double major, double minor, double fine, double coarse) {
    double both = fine + coarse, square = LEAST_ERROR * LEAST_ERROR;
    double slope = (1 / (8 * fine * fine) + 1 / (8 * coarse * coarse) - 1 / (both * both)) / PI;
    double sharp = 1 / sqrt((major + fine) * (minor + fine)),
           soft = 1 / sqrt((major + coarse) * (minor + coarse));
    for (int axis = 0; axis < 2; ++axis) {
        double own = axis ? minor : major;
        double curvature = (sharp / (own + fine) - soft / (own + coarse)) / (2 * PI);
        square += noise * slope / (curvature * curvature) / 2;
    }
    return sqrt(square);
}

#define EACH_PIXEL(first, end)                                             \
    for (int column = left + lane_index(); column < right; column += WARP) \
        for (int row = first; row < end; ++row)

// A warp a spot, with a lane a column of its window.
KERNEL measure_spots(const PIXEL* frame, const PIXEL* background, int sign, int height, int width,
                     const double* scales, int room, const int* counts, Spot* rows) {
    i64 place = thread_index() / WARP;
    if (place >= min(*counts, room)) return;
    Spot& spot = rows[place];
    scales += PER_SCALE * (int)spot.level;
    double x = spot.x, y = spot.y, fine = scales[FINE] * scales[FINE],
           coarse = scales[COARSE] * scales[COARSE];
    double variance =
        fmax(fmax(fmin(spot.size * spot.size, 2 * coarse), fine / 2), NARROWEST * NARROWEST);
    double weight = WEIGHT * variance;
    int half = -floor(-WINDOW * sqrt(variance));
    int left = max((int)x - half + 1, 0), right = min((int)x + half + 1, width);
    int top = max((int)y - half + 1, 0), bottom = min((int)y + half + 1, height);
    auto contrast = [&](int row, int column) {
        i64 pixel = (i64)row * width + column;
        return sign * ((float)frame[pixel] - (float)background[pixel]);
    };
    float rate = 0.5 / weight;
    auto weight_at = [&](float dx, float dy) { return expf(-rate * (dx * dx + dy * dy)); };

    float a = 0, b = 0, c = 0, d = 0, s = 0, sx = 0, sy = 0, sxx = 0, sxy = 0, syy = 0;
    for (int row = top + lane_index(); row < bottom; row += WARP)
        a += contrast(row, left), b += contrast(row, right - 1);
    for (int column = left + lane_index(); column < right; column += WARP)
        c += contrast(top, column), d += contrast(bottom - 1, column);
    a = warp_sum(a) / (bottom - top), b = warp_sum(b) / (bottom - top);
    c = warp_sum(c) / (right - left), d = warp_sum(d) / (right - left);
    float level = (fmaxf(fminf(a, b), fminf(c, d)) + fminf(fmaxf(a, b), fmaxf(c, d))) / 2;
    EACH_PIXEL(top, bottom) {
        float dx = column - x, dy = row - y, share = weight_at(dx, dy);
        float own = (contrast(row, column) - level) * share;
        s += own, sx += own * dx, sy += own * dy;
        sxx += own * dx * dx, sxy += own * dx * dy, syy += own * dy * dy;
    }
    double light = warp_sum(s), x0 = warp_sum(sx) / light, y0 = warp_sum(sy) / light;
    double xx = warp_sum(sxx) / light - x0 * x0, xy = warp_sum(sxy) / light - x0 * y0,
           yy = warp_sum(syy) / light - y0 * y0;
    double half_gap = sqrt((xx - yy) * (xx - yy) / 4 + xy * xy);
    if (light <= 0 || (xx + yy) / 2 - half_gap < LEAST_MOMENT * weight)
        xx = yy = weight / (1 + WEIGHT), xy = half_gap = 0, light = spot.contrast * 2 * PI * xx;

    auto bounded = [&](double moment) {
        return fmin(fmax(moment, LEAST_MOMENT * weight), MOST_MOMENT * weight);
    };
    double most = bounded((xx + yy) / 2 + half_gap), least = bounded((xx + yy) / 2 - half_gap);
    double major = most * weight / (weight - most), minor = least * weight / (weight - least);
    double peak = light / (2 * PI * sqrt(most * least)), mass = peak * 2 * PI * sqrt(major * minor);
    double both = (1 / major + 1 / minor) / 4,
           gap = (1 / major - 1 / minor) / 4 / (half_gap + 1e-30);
    float along = both + gap * (xx - yy) / 2, mixed = 2 * gap * xy,
          down = both - gap * (xx - yy) / 2;

    float squares = 0, shares = 0, top_of_fit = peak;
    int inset = (bottom - top) / 5 + 1;
    EACH_PIXEL(top + inset, bottom - inset) {
        float dx = column - x, dy = row - y, share = weight_at(dx, dy);
        auto left_over = [&](int step) {
            float off = dy + step;
            return contrast(row + step, column) -
                   top_of_fit * expf(-dx * (dx * along + off * mixed) - off * off * down);
        };
        float bend = left_over(-1) - 2 * left_over(0) + left_over(1);
        squares += bend * bend * share, shares += share;
    }
    double noise = warp_sum(squares) / (6 * warp_sum(shares) + 1e-30);
    if (lane_index()) return;
    spot.diameter = 4 * sqrt(sqrt(major * minor)), spot.mass = mass;
    spot.eccentricity = sqrt(1 - minor / major);
    spot.error = error_of(noise / (mass * mass), major, minor, fine, coarse);
}
