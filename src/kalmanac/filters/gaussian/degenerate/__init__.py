"""The Kalman family where a variance is zero or infinite: exact observations, and a diffuse prior.

The state is written as

    x = mean + Sᵀ z + Dᵀ δ,

where z is standard normal and δ has the covariance κ W Wᵀ, with κ → ∞. This is Koopman's (1997)
exact initial filter, but in square roots, so that no variance can be negative. The rows of D are
the directions that are still *unknown*.

Both limits ask whether a number is zero: does this channel see an unknown direction, and is that
exact channel already known? Each is judged against the round-off in that very number, never
against a fixed size, so the units do not matter.
"""
