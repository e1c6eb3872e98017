// What a frame's search needed and measured, in front of its rows.
#include "device/common.cuh"

KERNEL report(const int* counts, int lists, const double* levels, int measured, double* header) {
    int at = thread_index();
    if (at < REPORTED)
        header[at] = at < lists ? counts[at] : 0,
        header[REPORTED + at] = at < measured ? levels[at] : 0;
}
