// The places that a cloud's samples are relative to. One thread takes a track.
#include "device/common.cuh"
#include "specs/particle_filter.h"

KERNEL move_anchors(const double* anchors, const double* states, const double* points, int count,
                    double elapsed, float rate, double* moved, float* inputs, float* terms) {
    i64 track = thread_index();
    if (track >= count) return;
    bool seen = points && fabs(points[2 * track]) + fabs(points[2 * track + 1]) < infinity();
    for (int axis = 0; axis < 2; ++axis) {
        i64 at = 4 * track + axis;
        double velocity = moved[at + 2] = states[at + 2];
        double place = moved[at] = states[at] + elapsed * velocity;
        inputs[INPUTS * track + SHIFT + axis] = place - anchors[at];
        inputs[INPUTS * track + FIRST_VELOCITY + axis] = velocity;
        terms[at] = seen ? points[2 * track + axis] - place : 0;
    }
    inputs[INPUTS * track + NOISE_SCALE] = 1;
    terms[4 * track + 2] = 0, terms[4 * track + 3] = seen ? rate : 0;
}

KERNEL anchored(const double* anchors, const float* estimates, int count, int width,
                double* states) {
    i64 track = thread_index();
    for (int row = 0; row < 4 && track < count; ++row)
        states[4 * track + row] =
            (row < U ? anchors[4 * track + row] : 0) + estimates[width * track + row];
}
