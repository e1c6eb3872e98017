// The four-mode motion model, shared by the Kalman filter and the gate. See compiled/kalman.py.
#include "specs/kalman.h"

template <typename T>
struct Column {
    T* first;
    i64 width;

    DEVICE T& operator[](int row) const { return first[row * width]; }
};

// A mode's density at a point, relative to the calm wander's peak, and zero outside its gate.
template <typename Forecast>
DEVICE float density(const Forecast& forecast, int mode, const double* point,
                     const Motion& motion) {
    int centre = mode < 2 ? WANDER : FLIGHT;
    double dx = point[0] - forecast[centre], dy = point[1] - forecast[centre + 1];
    double dz = point[2] - forecast[centre + 2];
    double squared = dx * dx * motion.precision[0] + dx * dy * (2 * motion.precision[1]) +
                     dy * dy * motion.precision[2] + dz * dz * motion.precision[3];
    double exponent = squared / forecast[VARIANCE + mode];
    return exponent <= motion.gate ? (float)forecast[HEIGHT + mode] * expf(-0.5 * exponent) : 0;
}
