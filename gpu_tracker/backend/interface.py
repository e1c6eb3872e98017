"""What a back end offers.

A `Device` array lives where the back end computes. Stages pass such arrays between operations and
never look inside. Images are contiguous uint8, uint16 or float32. `sign` is 1 for particles
brighter than their background and -1 for darker ones, and *contrast* is
`sign * (frame - background)`. `ignore` is a uint8 image, non-zero where nothing may be found.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

Device: TypeAlias = Any


class Window(Protocol):
    def __init__(
        self, window: int, shape: tuple[int, ...], dtype: DTypeLike, *step: float
    ) -> None: ...

    def push(self, frame: Device) -> Any: ...


class Search(Protocol):
    """A frame-sized operation, which keeps its own buffers, thresholds and counts.

    It is made once, from a `plan` of named numbers and whatever arrays stay the same. A call starts
    on one frame, and gives a function that waits for the result. Its file in `cpu_fallback/` has
    the arguments, and its detector says what they mean.
    """

    def __init__(self, plan: np.ndarray, *fixed: Any) -> None: ...

    def __call__(self, *frame: Any) -> Callable[[], Any]: ...


class Backend(Protocol):
    NAME: str

    BlobSearch: type[Search]
    """The rows of `find_blobs`, and the least contrast, which it takes from the frame's noise."""

    SpotSearch: type[Search]
    """Rows of x, y, level, contrast, σ and elongation in memory order, and the least contrast."""

    BeadSearch: type[Search]
    """Rows of x, y, score and kind, in no fixed order: 0 black, 1 transparent, 2 too weak."""

    FuelSearch: type[Search]
    """Rows of x, y, z, x3d, y3d, size, brightness, and which detector saw it, in no fixed order."""

    SlidingMedian: type[Window]
    """`push` gives the two middle samples of each pixel: one image twice for an odd count.

    With a `step`, a power of two, each is rounded to the middle of its step, which is far quicker.
    """

    SlidingMean: type[Window]
    """`push` gives the mean of each pixel, rounded to the frames' type."""

    def upload(self, array: Any) -> Device:
        """From NumPy, or any array with the CUDA array interface or DLPack."""

    def download(self, array: Device) -> np.ndarray: ...

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Device: ...

    def device_name(self) -> str: ...

    def device_count(self) -> int: ...

    def use_device(self, number: int) -> None:
        """For this thread. Numbers past the last device start again."""

    def bytes_free(self) -> int: ...

    def bytes_held(self) -> int:
        """In memory of its own, apart from the host's."""

    def now(self) -> Any:
        """A moment in the back end's own work, which may still lie ahead."""

    def seconds_between(self, earlier: Any, later: Any) -> float: ...

    def each_upload(self, frames: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Device, Any]]:
        """The pairs, with each one's tuple of images and Nones uploaded. It may read ahead."""

    def each_search(
        self, begin: Callable[..., Callable[[], Any]], frames: Iterable[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """`begin(*frame)()` for each frame, in order. Several may be worked on at once."""

    def first_not_finite(self, values: Device) -> int:
        """A flat index, or -1."""

    def demosaic(self, mosaic: Device, pattern: str) -> Device:
        """Bilinear red, green and blue, for a pattern such as RGGB."""

    def to_grey(self, image: Device, box: tuple[int, int, int, int], channel: int) -> Device:
        """One channel, or with -1 their luma, in a box of left, top, width and height."""

    def within_hsv(
        self, image: Device, box: tuple[int, int, int, int], bounds: np.ndarray
    ) -> Device:
        """255 between two rows of hue, saturation and value. Hues may pass through red."""

    def midway(self, one: Device, other: Device) -> Device:
        """Their mean, as float32."""

    def sample_pixels(
        self, image: Device, indices: Device, minus: Device | None = None
    ) -> np.ndarray:
        """The pixels at flat int64 `indices`, less those of `minus`, as float32."""

    def find_blobs(
        self,
        frame: Device,
        background: Device,
        ignore: Device | None,
        sign: int,
        threshold: float,
        offset: float,
        trim: float,
        least_area: int = 1,
        neck: float = 0.0,
        colour: Device | None = None,
        corner: tuple[int, int] = (0, 0),
    ) -> np.ndarray:
        """The 8-connected components of `contrast > threshold`, from an area on, in raster order.

        With `trim`, each component first loses the pixels under that share of its own typical
        contrast above `offset`. With `neck`, it is then split where it narrows to that share of
        the grains on both sides. A row holds the sums of 1, x, y, xx, xy, yy, intensity and
        contrast above `offset`, then left, top, right and bottom. With a `colour` image, in which
        the frame begins at `corner`, the means of three channels follow, without the blob's rim.
        """

    def gaussian_differences(
        self, frame: Device, background: Device, sign: int, taps: Device
    ) -> Device:
        """Differences between successive blurs of the contrast, (scales - 1, rows, columns).

        Each row of `taps` is half a kernel, centre first, padded with zeros.
        """

    def are_islands(
        self, frame: Device, background: Device, sign: int, responses: Device, peaks: np.ndarray
    ) -> np.ndarray:
        """For float32 rows of level, row, column, reach and two falls: whether both are there.

        Twelve rays leave the peak. Of any two opposite ones, the response must make the first fall
        on one, at 0.7 or 1 reach. Of any three neighbours, the contrast must make the second on
        one, as a mean of two successive samples from 1 to 3.5 reaches. That counts from the mean of
        four points at 0.2 reaches but at most a pixel out, or at half a reach if that is higher,
        as it is on a ring.
        """

    def cell_statistics(self, frame: Device, background: Device, side: int, lag: int) -> np.ndarray:
        """In square cells, the means of `frame - background` and of its roughness.

        Roughness is |a - b - c + d| over the corners of a square `lag` wide. The last row and
        column of cells take the pixels that are left over.
        """

    def enlarge_cells(self, cells: np.ndarray, side: int, shape: tuple[int, int]) -> Device:
        """A float32 image, bilinear between the cells' middles and level beyond them."""

    def kalman_predict(
        self, state: Device, inputs: Device, count: int, model: np.ndarray, forecast: Device
    ) -> None:
        """Write where each of `count` tracks may be. `compiled/kalman.py` names the rows.

        `inputs` hold each track's last detection, the flow at its place, the time since, its age,
        its longest move, and how unsure that flow is.
        """

    def gate_pairs(
        self,
        forecast: Device,
        count: int,
        points: Device,
        model: np.ndarray,
        cell: float,
        max_pairs: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Negative log densities of the points inside each track's gate, as a CSR matrix.

        Returns row starts, columns (in no fixed order) and costs. Raises `OverflowError` when
        there are more than `max_pairs`.
        """

    def kalman_update(
        self,
        state: Device,
        inputs: Device,
        forecast: Device,
        sources: np.ndarray,
        points: Device,
        model: np.ndarray,
        out: Device,
    ) -> np.ndarray:
        """Write track `sources[i]`, updated with point i, to column i of `out`.

        A source of -1 starts a track, and those past the last point coast. Gives (n, 3) velocities.
        """

    def disc_extreme(self, image: Device, radius: float, highest: bool) -> Device:
        """The highest or lowest pixel within `radius` of each, which may be up to 768."""

    def filter_step(
        self,
        clouds: Device,
        out: Device,
        sources: np.ndarray,
        ids: np.ndarray,
        inputs: np.ndarray,
        terms: np.ndarray,
        models: np.ndarray,
        plan: np.ndarray,
    ) -> np.ndarray:
        """Propagate, weigh and resample cloud `sources[i]` into `out[i]`, and give its estimates.

        `gpu_tracker.linking.particle_filter` packs the arguments and says what they mean.
        """

    def extract_patches(
        self, image: Device, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: Device
    ) -> None:
        """Write 16×16 bilinear samples, `pitch` pixels apart, around each centre to its slot."""

    def zncc(
        self, bank: Device, templates: np.ndarray, patches: np.ndarray, reach: int
    ) -> np.ndarray:
        """The best correlation of each template's middle with its patch, over shifts to `reach`."""

    def dbscan(self, points: Device, offsets: np.ndarray, eps: float, min_samples: int) -> Device:
        """scikit-learn's labels for each cloud between two `offsets`, of float64 points.

        Raises `FloatingPointError` with the first row that is not finite.
        """
