// The textbook's Kalman filter: one thread a track, which holds its own 6×6 matrices.
#include "linking/mahalanobis.cuh"
#include "specs/plain_kalman.h"

constexpr int FILTER = (STATE + 1) * STATE;
constexpr double PI = 3.141592653589793;

DEVICE Covariance innovation_of(const double* filter, const PlainPlan& plan) {
    return Covariance([&](int row, int at) {
        return filter[row * STATE + at] + (row != at               ? 0
                                           : row < plan.dimensions ? plan.measurement_noise
                                                                   : 1);
    });
}

KERNEL plain_predict(double* filters, int count, PlainPlan plan) {
    i64 track = thread_index();
    if (track >= count) return;
    double *spread = filters + track * FILTER, *mean = spread + MEAN * STATE;
    // The velocity's derivatives by the state's last three numbers, and their inverse.
    double velocity[3], slopes[3][3], inverse[3][3], dt = plan.elapsed, noise = plan.process_noise;
    for (int row = 0; row < 3; ++row) {
        velocity[row] = mean[3 + row];
        for (int at = 0; at < 3; ++at)
            slopes[row][at] = inverse[row][at] = row == at && row < plan.dimensions;
    }
    if (plan.polar) {
        double x, y, speed = mean[3];
        sincospi(mean[4] / PI, &y, &x);  // sin and cos keep a stack for huge angles
        double arm = speed < 0 ? fmin(speed, -sqrt(noise)) : fmax(speed, sqrt(noise));
        velocity[0] = speed * x, velocity[1] = speed * y;
        slopes[0][0] = x, slopes[1][0] = y, slopes[0][1] = -arm * y, slopes[1][1] = arm * x;
        inverse[0][0] = x, inverse[0][1] = y, inverse[1][0] = -y / arm, inverse[1][1] = x / arm;
    }
    // The move's matrix acts first on the covariance's rows, and then on its columns.
    for (int side = 0; side < 2; ++side) {
        int down = side ? 1 : STATE, across = side ? STATE : 1;
        for (int row = 0; row < 3; ++row)
            for (int at = 0; at < STATE; ++at)
                for (int by = 0; by < 3; ++by)
                    spread[row * down + at * across] +=
                        dt * slopes[row][by] * spread[(3 + by) * down + at * across];
    }
    double drift = fmax(dt * dt * dt / 3 - dt / 12, dt * dt * dt / 4);
    for (int row = 0; row < 3; ++row) {
        mean[row] += dt * velocity[row];
        spread[row * STATE + row] += row < plan.dimensions ? noise * drift : 0;
        for (int at = 0; at < 3; ++at) {
            spread[(3 + row) * STATE + at] += noise * dt * dt / 2 * inverse[row][at];
            spread[at * STATE + 3 + row] += noise * dt * dt / 2 * inverse[row][at];
            for (int by = 0; by < 3; ++by)
                spread[(3 + row) * STATE + 3 + at] +=
                    noise * dt * inverse[row][by] * inverse[at][by];
        }
    }
}

KERNEL plain_innovations(const double* filters, int count, PlainPlan plan, double* means,
                         double* spreads, double* determinants) {
    i64 track = thread_index();
    if (track >= count) return;
    Covariance innovation = innovation_of(filters + track * FILTER, plan);
    for (int at = 0; at < 9; ++at) spreads[9 * track + at] = innovation.spread[at / 3][at % 3];
    for (int axis = 0; axis < 3; ++axis)
        means[3 * track + axis] = filters[track * FILTER + MEAN * STATE + axis];
    determinants[track] = innovation.determinant;
}

KERNEL plain_update(double* filters, int count, const double* points, const int* starts,
                    const int* columns, const double* chances, PlainPlan plan) {
    i64 track = thread_index();
    if (track >= count) return;
    double *spread = filters + track * FILTER, *mean = spread + MEAN * STATE;
    Covariance innovation = innovation_of(spread, plan);
    double off[3] = {}, change[3][3] = {}, gain[STATE][3] = {};
    for (int pair = starts[track]; pair < starts[track + 1]; ++pair) {
        const double* place = points + 3ll * columns[pair];
        for (int row = 0; row < 3; ++row) {
            off[row] += chances[pair] * (place[row] - mean[row]);
            for (int at = 0; at < 3; ++at)
                change[row][at] +=
                    chances[pair] * ((place[row] - mean[row]) * (place[at] - mean[at]) -
                                     innovation.spread[row][at]);
        }
    }
    for (int row = 0; row < STATE; ++row)
        for (int at = 0; at < 3; ++at) {
            for (int by = 0; by < 3; ++by)
                gain[row][at] += spread[row * STATE + by] * innovation.precision[by][at];
            mean[row] += gain[row][at] * off[at];
        }
    for (int row = 0; row < STATE; ++row)
        for (int at = 0; at <= row; ++at) {
            double sum = spread[row * STATE + at];
            for (int one = 0; one < 3; ++one)
                for (int other = 0; other < 3; ++other)
                    sum += gain[row][one] * (change[one][other] - off[one] * off[other]) *
                           gain[at][other];
            spread[row * STATE + at] = spread[at * STATE + row] = sum;
        }
}
