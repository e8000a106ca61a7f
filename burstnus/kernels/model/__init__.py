"""One Gaussian model of raw rows, which designs schedules, fills gaps and says how far to believe the result.

Point q of the row that holds chunk m, with chunks of L points and N points in the whole FID, is

    y[m, q] = sum over atoms of  x  exp((2 pi i f - r_d / N) (m L + q))  shape[d, s, q]  +  noise.

An atom has a frequency f on a grid of 1.5 N bins, a decay r_d from a few families, and a shape s for the J evolution
along the row, which is the same in every row. Its amplitude x is Gaussian, with a variance p[d, f] that all shapes
share. Given p, everything is linear: with A the atoms and C = A p A* + noise the covariance of the measured rows,
the amplitudes' posterior mean is p A* C^-1 y.

C is too large to invert, so the spectrum is cut up. A *band* is 1 / (chunk duration) wide, and gaps mix frequencies
over little more than that. A *segment* of a few neighbouring bands needs only a few numbers from each row, and so has
a small covariance of its own. Segments overlap, and each is believed only in its middle.

Axes are named by single letters throughout: d family, t bin within a band, s shape, j band within a segment, u number
that a segment takes from a row, r rank of a band's atoms along a row, k measured chunk, w segment, b band, n problem
(a schedule with variances of its own), m member (FIDs of one problem).
"""
