// A picture of the empty scene that slowly follows the frames.
#include "device/common.cuh"
#include "specs/image.h"

// One thread for each pixel of the rows that move.
KERNEL approach(PIXEL* background, const PIXEL* __restrict__ frame, const u8* __restrict__ skip,
                i64 first, i64 count, float most, int is_whole) {
    i64 own = thread_index();
    if (own >= count || skip[own]) return;
    i64 pixel = first + own;
    float old = background[pixel];
    float step = fminf(fmaxf(((float)frame[pixel] - old) * (float)FOLLOWS, -most), most);
    background[pixel] = old + (is_whole ? (float)(int)step : step);
}
