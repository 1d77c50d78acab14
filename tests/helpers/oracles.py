"""Slow, plain transcriptions of the papers, one pixel at a time. They share no code with jaxca."""

import numpy as np


def false_color_filter(image, p, radii):
    """Eboli (2023), Eq. 1 to 19. Returns TI, FC, the arbitration weight and the output."""
    image = np.asarray(image, float)
    pad = max(radii) + 1
    padded = np.pad(image, ((pad, pad), (pad, pad), (0, 0)), "edge")
    green, luma = padded[..., 1], padded @ [0.299, 0.587, 0.114]
    ti, fc, output, weight = image.copy(), image.copy(), image.copy(), np.zeros((*image.shape[:2], 2))
    for channel, alpha, beta in ((0, p.alpha_r, p.beta_r), (2, p.alpha_b, p.beta_b)):
        planes = padded[..., channel], green, luma
        for i, j in np.ndindex(image.shape[:2]):
            row = np.s_[i + pad, j + pad - radii[0] - 1 : j + pad + radii[0] + 1]
            column = np.s_[i + pad - radii[1] - 1 : i + pad + radii[1] + 1, j + pad]
            h, v = (_one_direction(*(plane[s] for plane in planes), alpha, beta, p) for s in (row, column))
            k_fc = h["fc"] if abs(h["fc"]) < abs(v["fc"]) else v["fc"]  # Eq. 12
            k_ti = h["ti"] if abs(h["ti"]) < abs(v["ti"]) else v["ti"]  # Eq. 13
            span = max(h["max"], v["max"]) - min(h["min"], v["min"])  # Eq. 14
            contrast = max(h["contrast"], v["contrast"])  # Eq. 18
            share = min(max(contrast, 0) / min(max(span, p.gamma_2), p.gamma_1), 1)  # Eq. 16
            g = image[i, j, 1]
            ti[i, j, channel], fc[i, j, channel], weight[i, j, channel // 2] = g + k_ti, g + k_fc, share
            output[i, j, channel] = g + (1 - share) * k_ti + share * k_fc  # Eq. 15 and 19
    return ti, fc, weight, output


def _one_direction(x, g, y, alpha, beta, p):
    """The slices hold one extra pixel in front, for the backward differences."""
    grad_x, grad_g = np.diff(x), np.diff(g)
    x, g, y = x[1:], g[1:], y[1:]
    c = len(x) // 2
    east, west = np.s_[c:], np.s_[: c + 1]
    if x[east].max() - x[west].min() >= x[west].max() - x[east].min():  # Eq. 2
        x_max, x_min = x[east].max(), x[west].min()
    else:
        x_max, x_min = x[west].max(), x[east].min()
    if x[c] > g[c]:  # Eq. 1 and 3
        prefiltered = p.rho_0 * x_max + p.rho_1 * x + p.rho_2 * x_min
        upper, lower = x, np.maximum(x_min, g)
    else:
        prefiltered = p.rho_0 * x_min + p.rho_1 * x + p.rho_2 * x_max
        upper, lower = np.minimum(x_max, g), x
    # Eq. 4, 6
    k = np.where(prefiltered > upper, upper, np.where(prefiltered < lower, lower, prefiltered)) - g
    clipped = np.minimum(k, k[c]) if k[c] > 0 else np.maximum(k, k[c]) if k[c] < 0 else 0 * k  # Eq. 8
    s = (np.sign(k) == np.sign(k[c])) | (abs(k) < p.tau)  # Eq. 10
    w = s / (abs(grad_g) + abs(y - y[c]) + np.maximum(abs(grad_x), alpha * abs(k)) + 1e-8)  # Eq. 9, 11
    high, low = x - beta * abs(x - g), x + beta * abs(x - g)
    contrast = max(high[east].max() - low[west].min(), high[west].max() - low[east].min())  # Eq. 17
    return {"ti": k[c], "fc": (w * clipped).sum() / w.sum(), "max": x_max, "min": x_min, "contrast": contrast}


def chung(image):
    """Chung, Kim and Song (2010) on the 8-bit scale: the rows, then the columns of that result."""
    rows = _chung_rows(np.asarray(image, float))
    return _chung_rows(rows.swapaxes(0, 1)).swapaxes(0, 1)


def _chung_rows(image, threshold=30):
    c = np.pad(image, ((1, 1), (1, 1), (0, 0)), "edge")
    e = c[:-2, :-2] + 2 * c[1:-1, :-2] + c[2:, :-2] - c[:-2, 2:] - 2 * c[1:-1, 2:] - c[2:, 2:]  # Eq. 3
    output, width = image.copy(), image.shape[1]
    for i in range(len(image)):
        p = 0
        while p < width:
            if abs(e[i, p, 1]) < threshold:  # Eq. 4
                p += 1
                continue
            h = (np.sign(e[i, p, 1]) * e[i]).max(-1)  # Eq. 5 and 6
            left = right = p
            while left > 0 and h[left - 1] >= threshold:
                left -= 1
            while right < width - 1 and h[right + 1] >= threshold:
                right += 1
            for channel in (0, 2):
                d = image[i, :, channel] - image[i, :, 1]
                for j in range(left + 1, right):  # Eq. 9 to 11
                    limited = min(max(d[j], min(d[left], d[right])), max(d[left], d[right]))
                    output[i, j, channel] = limited + image[i, j, 1]
            p = right + 1
    return output
