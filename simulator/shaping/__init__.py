"""Optimisers of probabilities, drive, bias and geometry. Start reading at `optimise.py`, or at `loading.py`.

The modules share this notation. Searches work on *unit* points, whose plain mean energy is 1.

    p    the probability of each point
    a    the energy |x|² of each point
    s    aᵀp, the signal's power as a share of the nominal power P, which uniform probabilities would have
    snr  SNDR/s: the inverse variance of the noise and distortion that unit points meet

Points that symmetry makes alike form an *orbit*. Solvers give each orbit one probability, its *mass*, and one energy.
"""
