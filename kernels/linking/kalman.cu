// Kalman predict and update: one thread a track, with the state resident on the device.
#include "device/common.cuh"
#include "linking/motion.cuh"

KERNEL predict(const double* states, int width, const double* inputs, int given, int count,
               Motion motion, double* forecasts) {
    i64 track = thread_index();
    if (track >= count) return;
    Column<const double> state{states + track, width}, input{inputs + track, given};
    Column<double> forecast{forecasts + track, width};
    double dt = input[ELAPSED], age = input[AGE];
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        double origin = input[ORIGIN + axis], velocity = state[VELOCITY + axis];
        forecast[ORIGIN + axis] = origin;
        forecast[WANDER + axis] = origin + dt * input[FLOW + axis];
        forecast[FLIGHT + axis] = origin + (state[OFFSET + axis] + dt * velocity);
    }
    forecast[REACH] = input[FARTHEST];

    double span = (age == 0 ? dt * fmax(dt, 1.0) : dt) * input[SPREAD];
    double carried = state[PP] + dt * (2 * state[PV] + dt * state[VV]) + motion.measurement;
#pragma unroll
    for (int mode = 0; mode < 4; ++mode) {
        double young = 0, old = 0, noise = motion.noise[mode];
#pragma unroll
        for (int was = 0; was < 4; ++was) {
            young += state[BELIEF + was] * motion.transitions[1][was][mode];
            old += state[BELIEF + was] * motion.transitions[2][was][mode];
        }
        double weight = age == 0 ? motion.transitions[0][0][mode] : age == 1 ? young : old;
        double variance = mode < 2 ? span * noise : carried + dt * dt * dt * (noise / 3);
        double height = motion.noise[0] / variance;
        height = (motion.dimensions == 3 ? height * sqrt(height) : height) * weight;
        forecast[VARIANCE + mode] = variance;
        forecast[HEIGHT + mode] = height > input[NEGLIGIBLE] ? height : 0;
    }
}

DEVICE void correct(Column<const double> state, Column<const double> input,
                    Column<const double> forecast, const double* point, const Motion& motion,
                    Column<double> out) {
    float drifts = density(forecast, 0, point, motion), darts = density(forecast, 1, point, motion);
    float glides = density(forecast, 2, point, motion),
          swerves = density(forecast, 3, point, motion);
    // A link from outside every gate counts as a rough step.
    double total = drifts + darts + glides + swerves, dt = input[ELAPSED];
    bool outside = !(total > 0), newborn = input[AGE] == 0;
    double share = outside ? 0 : 1 / total;
    out[BELIEF] = drifts * share;
    out[BELIEF + 1] = darts * share + (outside && newborn);
    out[BELIEF + 2] = glides * share;
    out[BELIEF + 3] = swerves * share + (outside && !newborn);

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
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        double off = point[axis] - forecast[(flew ? FLIGHT : ORIGIN) + axis];
        out[OFFSET + axis] = -held_back * off;
        out[VELOCITY + axis] = (flew ? state[VELOCITY + axis] : 0) + gain * off;
    }
}

// Writing to a second buffer lets one pass update, end, start and compact the tracks.
KERNEL update(const double* states, int width, const double* inputs, int given,
              const double* forecasts, const int* sources, int count, const double* points,
              int seen, Motion motion, double* updated, double* velocities) {
    i64 slot = thread_index();
    if (slot >= count) return;
    int track = sources[slot];
    Column<double> out{updated + slot, width};
    if (slot >= seen) {
        for (int row = 0; row < STATE_ROWS; ++row) out[row] = states[(i64)row * width + track];
    } else if (track < 0) {
        for (int row = 0; row < STATE_ROWS; ++row) out[row] = row == BELIEF;
#pragma unroll
        for (int axis = 0; axis < 3; ++axis) out[VELOCITY + axis] = motion.flow[axis];
    } else {
        correct({states + track, width}, {inputs + track, given}, {forecasts + track, width},
                points + 3 * slot, motion, out);
    }
    for (int axis = 0; axis < 3; ++axis) velocities[3 * slot + axis] = out[VELOCITY + axis];
}
