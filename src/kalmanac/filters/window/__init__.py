"""Methods that fit the start of a window of time to the observation at its end."""
