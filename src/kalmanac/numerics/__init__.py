"""Linear algebra, integration and probability, for compiled code and for NumPy."""
