"""Settings of the detectors."""

from typing import Literal

from ..fields import Pair, Real, Section, Whole, setting


class Detect(Section):
    method: Literal["spots", "shapes", "blobs", "beads", "fused", "labels", "function"] = setting(
        "spots", "The detector. Unless this is set, the survey may take shapes instead of spots."
    )
    diameter: Real | None = setting(
        None, "Particle size in pixels, blur included. Unset: from the frames.", ge=1, le=2000
    )
    polarity: Literal["auto", "dark", "bright", "both"] = setting(
        "auto",
        "Particles against their background. Spots and blobs can be both.",
    )
    threshold: Real | None = setting(
        None, "Least contrast of a particle, in grey levels. Unset: from the noise.", ge=0
    )
    snr: Real = setting(5.0, "The automatic threshold, in standard deviations of noise.", gt=0)
    measures: bool | None = setting(
        None,
        "Add the columns `diameter`, `mass`, `eccentricity` and `error`. Unset: unless it sorts.",
    )


class Spots(Section):
    scales: Whole = setting(
        1, "Sizes searched, three to an octave, centred on the diameter.", ge=1, le=16
    )
    faintest: Real = setting(
        0.2, "The automatic threshold is at least this share of a typical spot.", ge=0, le=1
    )
    max_elongation: Real = setting(
        6.0, "Largest ratio of a peak's two curvatures. Edges have more.", ge=1
    )
    prominence: Real = setting(
        0.25,
        "A spot falls to its surroundings by this share of its contrast. Edges do not.",
        ge=0,
        le=1,
    )


class Shapes(Section):
    faintest: Real = setting(
        0.3, "The automatic threshold is at least this share of a typical shape.", ge=0, le=1
    )
    floor: Real = setting(
        0.0, "And at least this contrast, so that a faint stain cannot swallow a shape on it.", ge=0
    )
    trim: Real = setting(
        0.6, "Pixels under this share of their shape's contrast are dropped.", ge=0, lt=1
    )
    blur: Real | None = setting(
        None,
        "Sigma of the blur, in pixels. A wide one joins limbs and texture into a body. Unset: a "
        "quarter of the diameter's root.",
        ge=0.3,
        le=200,
    )
    weakest: Real = setting(
        0.0, "A shape's mean contrast is at least this share of a typical shape's.", ge=0, le=1
    )
    texture: bool = setting(
        False, "A shape is where pixels deviate either way, as in mottled bodies and in DIC."
    )
    fill: bool = setting(False, "What a rim encloses is part of its shape, as for bubbles.")
    neck: Real = setting(
        0.0, "A shape is split where it narrows to this share of both sides. 0: never.", ge=0, le=1
    )


class Keep(Section):
    peak: Pair | None = setting(
        None, "The same for the strongest pixel near the middle. A shadow has a low one."
    )
    contrast: Pair | None = setting(None, "Spots and shapes with a `contrast` in `[low, high]`.")
    size: Pair | None = setting(None, "And with a `size` in this range.")
    hollow: Pair | None = setting(
        None, "And whose middle lies so far under their rim: 0 for a disc, and 1 for a ring."
    )


class Blobs(Section):
    min_contrast: Real = setting(
        0.1, "The automatic threshold is at least this share of the background.", ge=0, le=1
    )
    trim: Real = setting(
        0.75,
        "With the automatic threshold, pixels under this share of their blob's contrast are "
        "dropped as shadow or blur.",
        ge=0,
        lt=1,
    )
    neck: Real = setting(
        0.85,
        "A blob is split where it narrows to this share of the grains on both sides. 0: never.",
        ge=0,
        le=1,
    )
    min_area: Real | None = setting(
        None,
        "Smallest blob in pixels. Unset: specks and slivers are judged by a typical blob.",
        ge=0,
    )
    max_area: Real | None = setting(None, "Largest blob in pixels.", gt=0)
    keep_border: bool = setting(True, "Keep blobs that the frame's edge cuts, and so displaces.")


class Beads(Section):
    black_diameter: Real = setting(29, "In pixels. `detect.diameter` overrides it.", ge=4, le=1000)
    transparent_diameter: Real = setting(19, "In pixels.", ge=6, le=200)
    transparent: bool = setting(True, "Look for transparent beads at all.")
    black_level: Real = setting(0.4, "Black is under this share of the light.", gt=0, lt=1)
    h: Real = setting(0.2, "Depth of the h-transform, as a share of the light.", gt=0, le=1)
    ring_ratio: Real = setting(0.65, "The ring's inner radius over its outer one.", ge=0.3, le=0.85)
    threshold: Real = setting(0.25, "Least correlation of a transparent bead.", gt=0, le=1)
    confidence_threshold: Real = setting(
        0.2, "Weaker peaks down to this still guide a track that has no detection.", gt=0, le=1
    )


class Kiln(Section):
    detector: Literal["fused", "sift", "cluster"] = setting(
        "fused", "Both detectors, or one alone."
    )
    clustering: Literal["dbscan", "qcc", "morphological"] = setting("dbscan", "Of the particles.")
    burner: tuple[Whole, Whole, Whole, Whole] | None = setting(
        None, "`[x, y, width, height]`, in which the flame is found and ignored."
    )
    polygon: tuple[tuple[Real, Real], ...] | None = setting(
        None, "Corners of the region of interest.", min_length=3
    )
    edge_ratio: Real = setting(10.0, "SIFT's largest ratio of curvatures.", ge=1)
    depth_weight: Real = setting(0.1, "Factor on depth, where a radius is set.", gt=0)
    wall: Literal["surface", "dbscan"] | None = setting(
        None,
        "The wall is the farthest surface, or as in the paper a first clustering's largest. "
        "Unset: the surface, unless `wall_eps` is set.",
    )
    wall_eps: Real | None = setting(
        None, "Radius of the wall's clustering, in millimetres. Unset: from the cloud.", gt=0
    )
    wall_min_samples: Whole = setting(4, "Of the wall's clustering.", ge=1)
    eps: Real | None = setting(
        None, "Radius of the particles' clustering, in millimetres. Unset: from the cloud.", gt=0
    )
    min_samples: Whole = setting(4, "Of the particles' clustering.", ge=1)
    check: Real = setting(
        2.0, "What one detector saw alone must stand out by this many standard errors.", ge=0
    )
