"""The largest inputs that are accepted. Anything beyond them is refused before memory is allocated for it."""

MIN_SUBCARRIERS = 8
MAX_SUBCARRIERS = 8192
MAX_OVERSAMPLING = 16
MAX_POINTS = 1024
MAX_SWEEP_POINTS = 100_000
MAX_SWEEP_AXES = 12
MAX_THREADS = 1024
MAX_SYMBOLS = 10**13
MAX_SCENARIO_BYTES = 4 * 2**20
MAX_TILT_TABLE = 2**21  # samples in a symbol times points, for importance sampling
MAX_FILE_BYTES = 64 * 2**20
MAX_TABLE_CELLS = 8_000_000
MAX_CHANNEL_TAPS = 16_384
MIN_CHANNEL_GAIN = 1e-15
MAX_CHANNEL_GAIN = 1e6
MAX_LEDS = 1024
MAX_LAMP_LEDS = 2**18  # in the grids of all lamps
MAX_ROOM_PATCHES = 3000
MAX_ROOM_RESPONSE_S = 2e-5
MAX_ROOM_WORK = 2e10  # pairs of patches times time steps: about half a minute
MAX_ROOM_RAYS = 2**22  # the photodiode's rays times the points that light the room
MAX_CODE_LENGTH = 65_536
MAX_RESULT_BYTES = 4 * 2**30
