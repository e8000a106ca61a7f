"""One Gaussian model of raw rows, which designs schedules, fills gaps and says how far to believe the result.

Point q of the row that holds chunk m lies at the time t = m + q / L, in chunks. With M chunks in the whole FID, it is

    y[m, q] = g[m] (sum over atoms of  x  exp((2 pi i f - r_d / M) t)  shape[d, s, q])  +  noise.

An atom has a frequency f on a grid 1.5 times as fine as the spectrum's, a decay r_d from a few families, and a shape s
for the J evolution along the row, which is the same in every row. Its amplitude x is Gaussian, with a variance p[f, d]
that all shapes share. The factor g is the row's own error in gain, phase and frequency. Given p and g, everything is
linear: with A the atoms and C = A p A* + noise the covariance of the measured rows, the amplitudes' posterior mean is
p A* C^-1 y.

C is too large to invert, so the spectrum is cut up. A *band* is 1 / (chunk duration) wide, and gaps mix frequencies
over little more than that. A *segment* of a few neighbouring bands needs only a few sub-band coefficients from each
row, and so has a small covariance of its own. Segments overlap, and are added up under a window.

The model knows no hardware: it uses the back end's array module, and the operations of `linalg/interface.py`.

Axes are named by single letters throughout: d family, t bin within a band, s shape, j band within a segment, u
coefficient that a segment takes from a row, r function along a row, k measured chunk, q point, w segment, b band,
n problem (a FID with variances of its own), m member (FIDs that share their variances).
"""
