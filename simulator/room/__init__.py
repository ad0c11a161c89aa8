"""The optics of a room: from lamps, by lines of sight and by diffuse reflections, to a photodiode anywhere in it.

room.py         `Room`, which gives the channel to any `Photodiode`
optics.py       lamps, the photodiode, and the lines of sight
surfaces.py     walls, floor and ceiling, cut into patches
reflections.py  the light that they reflect, solved once for a room
handheld.py     a photodiode whose tilt and place change, as a kind of fading
dispersion.py   a channel's impulse response, delay spread and bandwidth
"""
