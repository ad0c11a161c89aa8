"""The stages of a link, each with its kernels and a record of the tables and buffers that it owns. In order:

transmitter   draws labels, and looks up their points
modem, ofdm   turn points into samples; at the receiver they equalise, and turn samples back into points
led           clips the current, and turns it into light
channel       filters the light
photodiode    adds the noise, and digitises
scoring       compares the equalised symbols with those that were sent, through `chain.demapper`
"""
