"""The published method, written plainly: double-precision NumPy, one schedule or row at a time."""

import numpy as np


def score_random_schedules(fid, chunk_points, keep, count):
    """(max, sum) of each of `count` random schedules: one FFT each."""
    generator = np.random.default_rng(0)
    chunks = len(fid) // chunk_points
    full = np.fft.fft(fid)
    peak = np.abs(full).argmax()
    reference = full / abs(full[peak])
    scores = []
    for _ in range(count):
        sparse = np.zeros_like(fid)
        for chunk in [0, *(1 + generator.choice(chunks - 1, keep - 1, replace=False))]:
            span = slice(chunk * chunk_points, (chunk + 1) * chunk_points)
            sparse[span] = fid[span]
        spectrum = np.fft.fft(sparse)
        difference = np.abs(spectrum / abs(spectrum[peak]) - reference)
        scores.append((difference.max(), difference.sum()))
    return scores


def ist(signal, measured, rounds=300):
    """Soft thresholding on a grid twice as long, the threshold falling to a thousandth of the tallest peak."""
    head = tuple(map(slice, signal.shape))
    estimate = np.zeros([2 * length for length in signal.shape], complex)
    estimate[head] = signal * measured
    tallest = np.abs(np.fft.fftn(estimate)).max()
    for done in range(1, rounds + 1):
        spectrum = np.fft.fftn(estimate)
        spectrum *= np.maximum(1 - tallest * 1e-3 ** (done / rounds) / (np.abs(spectrum) + 1e-300), 0)
        estimate = np.fft.ifftn(spectrum)
        estimate[head][measured] = signal[measured]
    return estimate[head]
