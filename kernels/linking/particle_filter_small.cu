// The same step for few samples, which fit in shared memory.
#define THREADS 128
#define IN_SHARED_MEMORY
#include "linking/particle_filter.cu"
