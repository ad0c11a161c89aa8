"""`pcs-ofdm design`: the coded link that carries most over a user's LED and channel. docs/design.md describes it.

space       what the scenario leaves free, and the keys that follow from a bandwidth
codes       the codes to choose from, and the NGMI that each needs
prediction  for each scheme and receiver, the best bandwidth, constellation, drive and shaping
decoding    the highest net rate that each really decodes, and the confirmation of the winner
outcome     the table, and the scenario that is written
runs        every prediction and every decoding is an ordinary run, kept in a file of its own
"""
