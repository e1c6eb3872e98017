"""One film, written as cameras, microscopes and other programs write it."""

import struct
from fractions import Fraction

import av
import h5py
import numpy as np
import tifffile
import zarr
from PIL import Image


def video(path, frames, codec="ffv1", pixels="gray", rate=25, stamps=None, unit=None, **more):
    unit, layout = unit or Fraction(1, rate), pixels if pixels.startswith("gray") else "gray"
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate, options={"crf": "4"} if codec == "libx264" else {})
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], pixels
        stream.time_base = stream.codec_context.time_base = unit
        if more:
            stream.set_display_rotation(**more)
        for picture, stamp in zip(
            frames, range(len(frames)) if stamps is None else stamps, strict=True
        ):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), layout)
            frame.pts, frame.time_base = int(stamp), unit
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def cine(path, frames, seconds, declared=90_000, mirrored=False, flipped=False, packed=False):
    (count, height, width), setup = frames.shape, bytearray(6000)
    struct.pack_into("<2sH", setup, 140, b"ST", len(setup))
    struct.pack_into("<4I", setup, 756, mirrored, flipped, 0, declared)
    stored = frames[:, :: 1 if flipped != packed else -1, :: -1 if mirrored else 1]
    images = [each.tobytes() for each in stored]
    if packed:
        bits = np.unpackbits(stored.astype(">u2").view(np.uint8).reshape(count, -1, 2), axis=2)
        images = [np.packbits(each[:, 6:]).tobytes() for each in bits]
    times = (
        struct.pack("<IHH", 8 + 8 * count, 1002, 1)
        + (np.add(seconds, 9) * 2**32).astype("<i8").tobytes()
    )
    listing, size = 84 + len(setup) + len(times), len(images[0])
    head = struct.pack("<2s3HiIiI3IQ", b"CI", 44, 0, 1, 0, count, 0, count, 44, 84, listing, 0)
    head += struct.pack(
        "<IiiHHII16x", 40, width, height, 1, 8 * frames.itemsize, 256 * packed, size
    )
    places = listing + 8 * count + np.arange(count, dtype="<i8") * (size + 8)
    body = b"".join(struct.pack("<II", 8, size) + each for each in images)
    path.write_bytes(head + setup + times + places.tobytes() + body)
    return path


def seq(path, frames, seconds, declared=None):
    (count, height, width), size = frames.shape, frames[0].nbytes
    head = struct.pack("<I24sii512x", 0xFEED, b"", 5, 1024)
    bits = 8 * frames.itemsize
    head += struct.pack(
        "<9Id", width, height, bits, bits, size, 100, declared or count, 0, size + 8, 10
    )
    stamps = (divmod(round(each * 1e6), 10**6) for each in seconds)
    body = (
        frame.tobytes() + struct.pack("<IHH", whole, *divmod(rest, 1000))
        for frame, (whole, rest) in zip(frames, stamps, strict=True)
    )
    path.write_bytes(head.ljust(8192, b"\0") + b"".join(body))
    return path


def nd2(path, frames, seconds):
    """Version 3, with one channel and a loop over time."""

    def variant(name, value):
        head = lambda kind: bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")  # noqa: E731
        if isinstance(value, dict):
            body = b"".join(variant(*item) for item in value.items())
            length = len(head(11)) + 12 + len(body)
            return head(11) + struct.pack("<IQ", len(value), length) + body + bytes(8 * len(value))
        kind, layout = (6, "<d") if isinstance(value, float) else (3, "<I")
        return head(kind) + struct.pack(layout, value)

    (count, height, width), bits = frames.shape, 8 * frames.itemsize
    sizes = {"uiWidth": width, "uiWidthBytes": frames[0, 0].nbytes, "uiHeight": height, "uiComp": 1}
    sizes |= {"uiBpcInMemory": bits, "uiBpcSignificant": bits, "uiSequenceCount": count}
    loop = {"uiCount": count, "dStart": 0.0, "dPeriod": 1.0, "dDuration": 0.0}
    chunks = {
        "ImageAttributesLV!": variant("SLxImageAttributes", sizes),
        "ImageMetadataLV!": variant("SLxExperiment", {"eType": 1, "uLoopPars": loop}),
        "ImageMetadataSeqLV|0!": variant("SLxPictureMetadata", {"dTimeMSec": 0.0}),
        "CustomData|AcqTimesCache!": (np.asarray(seconds) * 1e3).tobytes(),
    }
    for at, frame in enumerate(frames):
        chunks[f"ImageDataSeq|{at}!"] = struct.pack("<d", seconds[at] * 1e3) + frame.tobytes()

    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name.encode() + data

    data, listing = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, body in chunks.items():
        listing += name.encode() + struct.pack("<QQ", len(data), len(body))
        data += chunk(name.ljust(4072, "\0"), body)
    listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    path.write_bytes(data + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", listing))
    return path


def tiff(path, frames, **options):
    tifffile.imwrite(path, frames, **options)
    return path


def pages(path, images, **options):
    images = [each if isinstance(each, Image.Image) else Image.fromarray(each) for each in images]
    images[0].save(path, save_all=True, append_images=images[1:], **options)
    return path


def folder(path, names, frames, **options):
    path.mkdir(exist_ok=True)
    for name, frame in zip(names, frames, strict=False):
        Image.fromarray(frame).save(path / name, **options)
    return path


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(f"run/{name}", data=array, chunks=(1, *array.shape[1:]))
    return path


def zarr_group(path, frames, axes):
    group = zarr.open_group(str(path), mode="w")
    group.create_array("0", data=frames, chunks=(1, *frames.shape[1:]))
    scale = {"axes": [{"name": name} for name in axes], "datasets": [{"path": "0"}]}
    group.attrs["ome"] = {"multiscales": [scale]}
    return path


def npz(path, *arrays, **named):
    np.savez_compressed(path, *arrays, **named)
    return path


def raw(path, frames, header=b""):
    path.write_bytes(header + frames.tobytes())
    return path


LAZY = {
    "hdf5": lambda at, film: hdf5(at / "a.h5", film=film),
    "zarr": lambda at, film: zarr_group(at / "a.zarr", film, "tyx"),
    "npz": lambda at, film: npz(at / "a.npz", film),
    "raw": lambda at, film: raw(at / "a.raw", film),
    "nd2": lambda at, film: nd2(at / "a.nd2", film, np.arange(len(film)) / 25),
}
