"""How sequential host code is compiled, whichever back end runs the rest."""

import numba

jit = numba.njit(cache=True, nogil=True, error_model="numpy")
