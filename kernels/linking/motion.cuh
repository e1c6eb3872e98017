// The four-mode motion model, shared by the Kalman filter and the gate. See compiled/kalman.py.

struct Motion {
    double noise[4], transitions[3][4][4], flow[3], kick[3];
    double measurement, dimensions, gate, negligible;
    double precision[4], extent[3];
};

// Rows of the state, of the inputs and of the forecast. A track is a column, so a warp reads a row
// coalesced.
constexpr int OFFSET = 0, VELOCITY = 3, PP = 6, PV = 7, VV = 8, BELIEF = 9, STATE_ROWS = 13;
constexpr int ORIGIN = 0, FLOW = 3, ELAPSED = 6, AGE = 7, FARTHEST = 8, SPREAD = 9;
constexpr int WANDER = 3, FLIGHT = 6, VARIANCE = 9, HEIGHT = 13, REACH = 17;

template <typename T>
struct Column {
    T* first;
    i64 width;

    DEVICE T& operator[](int row) const { return first[row * width]; }
};

// A mode's density at a point, relative to the calm wander's peak, and zero outside its gate.
template <typename Forecast>
DEVICE float density(const Forecast& forecast, int mode, const double* point, const Motion& motion) {
    int centre = mode < 2 ? WANDER : FLIGHT;
    double dx = point[0] - forecast[centre], dy = point[1] - forecast[centre + 1];
    double dz = point[2] - forecast[centre + 2];
    double squared = dx * dx * motion.precision[0] + dx * dy * (2 * motion.precision[1]) +
                     dy * dy * motion.precision[2] + dz * dz * motion.precision[3];
    double exponent = squared / forecast[VARIANCE + mode];
    return exponent <= motion.gate ? (float)forecast[HEIGHT + mode] * expf(-0.5 * exponent) : 0;
}
