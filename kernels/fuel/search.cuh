// What the kernels of the kiln's search share. The files of cpu_fallback/ explain the method.
#include "device/common.cuh"
#include "specs/fuel.h"

enum { ROWS, PEAKS, POINTS, CLUSTERS };  // counts
enum { OFFSET, NOISE, WHITE, NOISES };   // levels; one noise a level follows

// The strength of a keypoint, on one of an octave's two differences.
DEVICE double needed_at(const double* levels, const FuelPlan* plan, int octave, int level) {
    double noise = fmax(levels[NOISES + octave], 2 * levels[NOISES + octave + 1]);
    double gain = level ? plan->coarse_noise : plan->fine_noise;
    return plan->threshold > 0 ? plan->threshold : plan->snr * noise * gain;
}

DEVICE double cosine(int ray) {
    int turn = ray > 6 ? 12 - ray : ray, near = turn > 3 ? 6 - turn : turn;
    return (turn > 3 ? -1 : 1) * (near == 0 ? 1 : near == 1 ? 0.866025 : near == 2 ? 0.5 : 0);
}
DEVICE double sine(int ray) { return cosine((ray + 9) % RAYS); }
DEVICE int rounded(double place) { return (int)floor(place + 0.5); }

// Whether a place is open, and a disc around it clear of the flame.
struct Openings {
    const u8 *closed, *flame;
    int height, width;
    const FuelPlan* plan;

    DEVICE bool allow(double x, double y, double radius) const {
        int column = clamped(rounded(x), 0, width - 1), row = clamped(rounded(y), 0, height - 1);
        if (closed[row * width + column]) return false;
        int rows = ((int)plan->burner_height + FLAME_STEP - 1) / FLAME_STEP;
        int columns = ((int)plan->burner_width + FLAME_STEP - 1) / FLAME_STEP;
        column = (int)floor(((double)column - plan->burner_left) / FLAME_STEP);
        row = (int)floor(((double)row - plan->burner_top) / FLAME_STEP);
        int reach = (FLAME_MARGIN + radius) / FLAME_STEP;
        for (int down = max(row - reach, 0); down < min(row + reach + 1, rows); ++down)
            for (int across = max(column - reach, 0); across < min(column + reach + 1, columns);
                 ++across)
                if (flame[down * columns + across] &&
                    (down - row) * (down - row) + (across - column) * (across - column) <=
                        reach * (reach + 1))
                    return false;
        return true;
    }
};
