"""What each kind of stored point holds. A point's key covers its stage's source."""
