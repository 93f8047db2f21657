"""How good an estimate is, and how honest its uncertainty."""
