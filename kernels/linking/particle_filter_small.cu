// The same step for up to 256 samples. With a quarter of the shared memory, four times as many
// blocks fit on a multiprocessor.
#define CAPACITY 256
#include "linking/particle_filter.cu"
