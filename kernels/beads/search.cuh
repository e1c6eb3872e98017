// What the kernels of the bead search share.
#include "blobs/runs.cuh"

struct Plan {
    double black_diameter, black_level, block, transparent, rim_reach, h, threshold, least_score, clearance, apart;
};

enum { LIGHT = OFFSET + 1, NOISE, SMOOTHING, PALE, DARK, BRIGHT, LEVELS };  // the last are grey levels
enum { BLACK_BEADS = BLOBS + 1, RINGS };
constexpr int WHITE = 255;
constexpr double PALEST = 0.12, DARKEST = 0.6;  // depths of a rim, as shares of the light
