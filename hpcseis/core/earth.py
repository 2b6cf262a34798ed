"""The velocities and densities that the earth has, in m/s and kg/m3."""

SOUND_IN_AIR = 340.0
WATER_VELOCITY = 1500.0
WATER_VELOCITIES = (1400.0, 1570.0)  # from a freezing lake to a warm and salty sea
STATED_WATER = (1300, 1800)  # the range that a job may state, for gassy water or brine
WATER_DENSITY = 1030.0
GARDNER = 310.0  # the density of sediments, over the fourth root of their velocity

# From the slowest to the fastest:
SLOWEST_WAVE = 20.0  # nothing seismic is slower
SLOWEST_SOIL = 25.0
SLOWEST_ARRIVAL = 60.0  # of first breaks along a whole spread, on loose soil
SATURATED_SOIL = (1400.0, 2000.0)  # loose ground under the water table
SHALLOW_SEDIMENT = 2000.0  # stands in where the data show no reflection at all
USUAL_SEDIMENT = 2500.0  # turns times into lengths, where a rough figure will do
FASTEST_OUTCROP = 6500.0  # fresh rock, the fastest that a short spread can see
FASTEST_ROCK = 7500.0  # in the crust
FASTEST_ARRIVAL = 8500.0  # a little over the refraction from the top of the mantle
FASTEST_IN_THE_EARTH = 14_000.0  # at the base of the mantle
