"""The quantities of the channel."""

from simulator.results.quantities.quantity import Quantity

OWN_AXES = {"room_led": Quantity("1", "Index of an LED in the room")}

QUANTITIES = {
    "channel_gain": Quantity("1", "Optical gain h of the channel"),
    "led_x_m": Quantity("m", "An LED's place along x", ("room_led",)),
    "led_y_m": Quantity("m", "An LED's place along y", ("room_led",)),
}
