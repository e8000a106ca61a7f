"""NMR: priors, schedules, search, reconstruction, file formats and reports."""
