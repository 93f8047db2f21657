"""Maximum-likelihood estimates of a problem's settings, with their uncertainty."""
