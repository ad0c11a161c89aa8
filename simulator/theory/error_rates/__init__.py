"""Symbol and bit error rates of maximum a posteriori (MAP) decisions in Gaussian noise.

`terms` writes a rate as a sum of Gaussian tails, one for each sent point and each border between two decisions. `grids`
finds the borders of square QAM and PAM, and `polygons` those of any other points. `curve` gives the rates against the
SNDR, `band` and `bursts` say how far a real waveform may differ, and `subcarriers` adds it all up for a signal.
"""
