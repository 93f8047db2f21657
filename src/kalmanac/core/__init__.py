"""What every layer uses: errors, settings, records, files and keys. It imports no numba."""
