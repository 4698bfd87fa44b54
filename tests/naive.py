"""Slow, obvious twins of the colour arithmetic, in plain numpy."""

import numpy as np


def rgba(pixels):
    pixels = np.asarray(pixels)
    return pixels if pixels.shape[-1] == 4 else np.insert(pixels, 3, 255, axis=-1)


def visible(pixels):
    """RGBA pixels, with every clear one the same."""
    pixels = rgba(pixels)
    return pixels * (pixels[..., 3:] > 0)


def over(pixels, background):
    pixels = rgba(pixels).astype(float)
    alpha = pixels[..., 3:] / 255
    return pixels[..., :3] * alpha + np.asarray(background) * (1 - alpha)


def rmse(a, b):
    return max(np.sqrt(np.mean((over(a, back) - over(b, back)) ** 2)) for back in (0, 255))


def squared_distances(points, centres):
    return ((np.asarray(points, float)[:, None] - np.asarray(centres, float)) ** 2).sum(axis=-1)


def linear(pixels):
    values = np.asarray(pixels) / 255
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def encoded(light):
    return 255 * np.where(light <= 0.0031308, light * 12.92, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


def luminance(pixels):
    return linear(np.asarray(pixels)[..., :3]) @ [0.2126, 0.7152, 0.0722]


def diffuse_greys(grey, levels, pattern, bias):
    """Error diffusion in linear light, row by row, choosing the level that is nearest by its square root."""
    light, chosen = linear(grey), np.zeros(grey.shape, int)
    height, width = grey.shape
    for y in range(height):
        for x in range(width):
            chosen[y, x] = np.abs(
                np.sqrt(linear(levels) + bias) - np.sqrt(max(light[y, x], 0) + bias)
            ).argmin()
            for (down, along), share in pattern.items():
                if y + down < height and 0 <= x + along < width:
                    light[y + down, x + along] += share * (light[y, x] - linear(levels[chosen[y, x]]))
    return chosen
