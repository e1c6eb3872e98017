// The same step for few samples. With a quarter of the shared memory, four times as many
// blocks fit on a multiprocessor.
#define CAPACITY FEW_SAMPLES
#include "linking/particle_filter.cu"
