"""Symbol and bit error rates of maximum a posteriori (MAP) decisions in AWGN.

`terms` writes a rate as a sum of Gaussian tails, one for each sent point and each border between two decisions. `grids`
finds the borders of square QAM and PAM, and `polygons` those of any other points. `curve` gives the rates against the
SNDR. `validation/error_rates.py` adds them up over the subcarriers, with the band in which a real waveform's lie.
"""
