"""Values for options that were not given, where the signature says None. The help quotes them from here."""

TARGET_ERROR = 0.1  # for --keep auto, as a share of the spectrum
RANDOM_CANDIDATES = 10_000  # as in the published search
TMULT, CMULT = 0.7, 0.3  # NMRPipe's own
SINE = (0.6, 8)  # depth and power of the weighting in sejs
