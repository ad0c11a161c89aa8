"""Error rates too low to count: the waveform is simulated without noise, and the noise is integrated.

Behind a linear receiver, the noise on a subcarrier is Gaussian and independent of the distortion. So each data symbol
has a probability of error, given where it arrives without noise, and the mean of those is the error rate. That takes
nothing from Bussgang's model. (Jeruchim, IEEE Journal on Selected Areas in Communications 2, 1984.)

    alphabets.py    the points as lists: one for each axis of a grid, or one for the plane
    decisions.py    the expected errors of an OFDM symbol that has arrived without noise
    importance.py   draws OFDM symbols with more and higher peaks than usual, and gives each its weight
    simulation.py   sends them through the link, chooses the peaks in a pilot run, and gives the estimates
"""
