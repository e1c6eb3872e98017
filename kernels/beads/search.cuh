// What the kernels of the bead search share.
#include "blobs/runs.cuh"
#include "specs/beads.h"

enum { LIGHT = OFFSET + 1, NOISE, SMOOTHING, PALE, DARK, BRIGHT };  // the last are grey levels
static_assert(BRIGHT + 1 == LEVELS);
enum { BLACK_BEADS = BLOBS + 1, RINGS };
