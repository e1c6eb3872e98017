// Kalman predict and update: one thread a track, with the state resident on the device.
#include "common.cuh"
#include "motion.cuh"

KERNEL predict(const double* states, const double* elapsed, int count, int width, Motion motion,
               double* forecasts) {
    i64 track = thread_index();
    if (track >= count) return;
    Column<const double> state{states + track, width};
    Column<double> forecast{forecasts + track, width};
    double dt = elapsed[track];
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        forecast[ORIGIN + axis] = state[SEEN + axis];
        forecast[WANDER + axis] = state[SEEN + axis] + dt * motion.flow[axis];
        forecast[FLIGHT + axis] = state[POSITION + axis] + dt * state[VELOCITY + axis];
    }
    forecast[REACH] = dt * motion.max_step;

    double wander_share = motion.share[0] + motion.share[1];
    double flight_share = motion.share[2] + motion.share[3];
    bool newborn = state[FLYING] == NEWBORN;
    double flying = newborn ? 0 : flight_share + motion.persistence * (state[FLYING] - flight_share);
    double span = newborn ? dt * fmax(dt, 1.0) : dt;
    double carried = state[PP] + dt * (2 * state[PV] + dt * state[VV]) + motion.measurement;
#pragma unroll
    for (int mode = 0; mode < 4; ++mode) {
        double noise = motion.noise[mode], share = motion.share[mode];
        double variance = mode < 2 ? span * noise : carried + dt * dt * dt * (noise / 3);
        double weight = mode < 2 ? (1 - flying) * (share / wander_share) : flying * (share / flight_share);
        double height = motion.noise[0] / variance;
        forecast[VARIANCE + mode] = variance;
        forecast[HEIGHT + mode] = weight * (motion.dimensions == 3 ? height * sqrt(height) : height);
    }
}

DEVICE void correct(Column<const double> state, Column<const double> forecast, double dt,
                    const double* point, const Motion& motion, Column<double> out) {
    float drifts = density(forecast, 0, point, motion), darts = density(forecast, 1, point, motion);
    float glides = density(forecast, 2, point, motion), swerves = density(forecast, 3, point, motion);
    out[FLYING] = (glides + swerves) / fmaxf(drifts + darts + glides + swerves, 1e-37f);

    // A track that wandered starts its filter afresh from its last two detections.
    bool flew = fmaxf(glides, swerves) > fmaxf(drifts, darts), rough = swerves > glides;
    double error = motion.measurement, push = rough ? motion.noise[3] : motion.noise[2];
    double pv = state[PV] + dt * (state[VV] + push * dt * 0.5);
    double inverse = 1 / forecast[VARIANCE + 2 + rough], rate = 1 / dt;
    double held_back = flew ? error * inverse : 0, gain = flew ? pv * inverse : rate;
    out[VV] = flew ? state[VV] + push * dt - gain * pv
                   : 2 * error * rate * rate + dt * (motion.noise[2] / 3);
    out[PP] = (1 - held_back) * error;
    out[PV] = gain * error;
    for (int axis = 0; axis < 3; ++axis) {
        double off = point[axis] - forecast[(flew ? FLIGHT : ORIGIN) + axis];
        out[SEEN + axis] = point[axis];
        out[POSITION + axis] = point[axis] - held_back * off;
        out[VELOCITY + axis] = (flew ? state[VELOCITY + axis] : 0) + gain * off;
    }
}

// Writing to a second buffer lets one pass update, end, start and compact the tracks.
KERNEL update(const double* states, const double* forecasts, const double* elapsed,
              const int* sources, const int* matches, int count, int width, const double* points,
              Motion motion, double* updated, double* velocities) {
    i64 slot = thread_index();
    if (slot >= count) return;
    int track = sources[slot], match = matches[slot];
    Column<double> out{updated + slot, width};
    if (match < 0) {
        for (int row = 0; row < STATE_ROWS; ++row) out[row] = states[(i64)row * width + track];
    } else if (track < 0) {
#pragma unroll
        for (int axis = 0; axis < 3; ++axis) {
            out[SEEN + axis] = out[POSITION + axis] = points[3ll * match + axis];
            out[VELOCITY + axis] = motion.flow[axis];
        }
        out[PP] = out[PV] = out[VV] = 0;
        out[FLYING] = NEWBORN;
    } else {
        correct({states + track, width}, {forecasts + track, width}, elapsed[track],
                points + 3ll * match, motion, out);
    }
    for (int axis = 0; axis < 3; ++axis) velocities[(i64)axis * count + slot] = out[VELOCITY + axis];
}
