"""The constants by which touching grains are parted.

*Depth* is the distance from a blob's outline. *Fullness* is its area over that of the ellipse with
the same moments. `cpu_fallback/blobs/clumps.py` and `shadows.py` have the method.
"""

STRAIGHT, DIAGONAL, KNIGHT = 5, 7, 11  # Borgefors's chamfer steps, in which depth is measured
DEEPEST = 30_000  # so that a depth fits 16 bits
MARGIN = 2  # around a clump's box, for a knight's step
LEAST_SUMMIT, LEAST_DIP = 12, 7  # less depth than these is the pixels' own raggedness
LEAST_AREA = 30  # a smaller blob is never parted
SPARSEST = 256  # nor is one whose box has so many times its area
LARGEST_BOX = 1 << 15  # of pixels, on a GPU. One block would take longer than the CPU's whole frame
FRAGMENT = 12  # a piece with fewer pixels does not count as a grain

# Fullness.
ELLIPSE = 0.985  # from here on a blob is one grain
ROUND, RAGGED = 0.992, 1.4  # or from ROUND - RAGGED / area: a small disc of pixels is never full
CLEAN = 0.96  # pieces as full as this need no second try
SURE = 0.95  # what the pieces of a cut at a higher contrast need
GRAINLIKE = 0.88  # what any pieces need
LEFT_OVER = 0.6  # the most that the pieces may keep of their blob's lack of fullness

# Cuts at higher contrasts, where shadows fill the necks.
CUTS = 3
LOWEST_CUT, CUT_RISE = 0.8, 0.06  # as shares of the blob's mean contrast
LEAST_LEFT = 0.6  # of the blob's area
LITTLE_CHANGE = 0.93  # a cut that keeps more of the last one's area is not tried
