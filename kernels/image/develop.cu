// From a camera's frame to the grey image that is searched, with OpenCV's arithmetic.
#include "device/common.cuh"

// One thread a pixel. Red is at `red_row` and `red_column` of each 2×2. The rim repeats its
// neighbours.
KERNEL demosaic(const PIXEL* __restrict__ mosaic, int height, int width, int red_row,
                int red_column, PIXEL* colour) {
    i64 pixel = thread_index();
    if (pixel >= (i64)height * width) return;
    int y = clamped((int)pixel / width, 1, height - 2),
        x = clamped((int)pixel % width, 1, width - 2);
    const PIXEL* at = mosaic + (i64)y * width + x;
    int across = at[-1] + at[1], down = at[-width] + at[width];
    int corners = at[-width - 1] + at[1 - width] + at[width - 1] + at[width + 1];
    bool blue_row = (y ^ red_row) & 1, green = blue_row != (bool)((x ^ red_column) & 1);
    colour += 3 * pixel;
    colour[2 * blue_row] = green ? (across + 1) / 2 : *at;
    colour[1] = green ? *at : (across + down + 2) / 4;
    colour[2 - 2 * blue_row] = green ? (down + 1) / 2 : (corners + 2) / 4;
}

DEVICE const PIXEL* pixel_in(const PIXEL* image, int width, int channels, int left, int top,
                             int across, int pixel) {
    return image + ((i64)(top + pixel / across) * width + left + pixel % across) * channels;
}

// One thread a pixel of the box. A `channel` of -1 mixes the first three.
KERNEL to_grey(const PIXEL* __restrict__ image, int width, int channels, int left, int top,
               int across, int size, int channel, PIXEL* grey) {
    if (thread_index() >= size) return;
    const PIXEL* at = pixel_in(image, width, channels, left, top, across, thread_index());
    if (channel >= 0) grey[thread_index()] = at[channel];
    else if (sizeof(PIXEL) == 4)
        grey[thread_index()] = at[0] * 0.299f + at[1] * 0.587f + at[2] * 0.114f;
    else
        grey[thread_index()] =
            ((u32)at[0] * 9798 + (u32)at[1] * 19235 + (u32)at[2] * 3735 + 16384) >> 15;
}

// `bounds` are the lowest and the highest hue, saturation and value. Hues may pass through red.
KERNEL within_hsv(const PIXEL* __restrict__ image, int width, int channels, int left, int top,
                  int across, int size, const float* bounds, u8* mask) {
    if (thread_index() >= size) return;
    const PIXEL* at = pixel_in(image, width, channels, left, top, across, thread_index());
    float red = at[0], green = at[1], blue = at[2], value = fmaxf(fmaxf(red, green), blue);
    float range = value - fminf(fminf(red, green), blue), hue, saturation;
    float turn = value == red ? green - blue : value == green ? blue - red : red - green;
    int sixths = value == red ? 0 : value == green ? 2 : 4;
    if (sizeof(PIXEL) == 1) {
        saturation = value ? ((int)range * (int)rint(255. * 4096 / value) + 2048) >> 12 : 0;
        hue =
            range ? ((int)(turn + sixths * range) * (int)rint(30. * 4096 / range) + 2048) >> 12 : 0;
        hue += hue < 0 ? 180 : 0;
    } else {
        saturation = range / (fabsf(value) + 1.1920929e-7f),
        hue = turn * (60 / (range + 1.1920929e-7f)) + 60 * sixths;
        hue += hue < 0 ? 360 : 0;
    }
    bool from = hue >= bounds[0], to = hue <= bounds[3],
         hued = bounds[0] <= bounds[3] ? from && to : from || to;
    mask[thread_index()] = 255 * (hued && saturation >= bounds[1] && saturation <= bounds[4] &&
                                  value >= bounds[2] && value <= bounds[5]);
}

// Leaves how far from the end the first value lies that is not finite.
KERNEL find_not_finite(const float* values, int size, int* from_end) {
    i64 at = thread_index();
    if (at < size && !(fabsf(values[at]) < infinity())) atomicMax(from_end, size - (int)at);
}
