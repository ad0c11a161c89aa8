"""Predistortion of the LED's curve (Elgala, Mesleh and Haas, Hybrid Intelligent Systems, 2009)."""

from typing import Any

import numpy as np

import simulator


class Predistortion(simulator.Plugin):
    """Pass the waveform through the inverse of the LED's curve, so that the light follows it in a straight line.

    The line has the LED's mean slope between its least and its most light, and keeps the light at the bias. The LED's
    range still clips. An ideal LED is left as it is.
    """

    def waveform(self, x: np.ndarray, batch: Any) -> np.ndarray:
        led = batch.link.led
        if led.curve is None:
            return x
        drive_ma = np.linspace(led.i_min_ma, led.i_max_ma, led.curve.size) - led.bias_ma
        brightest = led.curve.argmax()  # a curve that rolls over has an inverse only up to here
        drive_ma = drive_ma[: brightest + 1]
        light = np.maximum.accumulate(led.curve[: brightest + 1])
        slope = (light[-1] - light[0]) / (drive_ma[-1] - drive_ma[0])

        wanted = np.interp(0, drive_ma, light) + slope * x
        predistorted = np.interp(wanted, light, drive_ma)
        # What the LED cannot follow is left for it to clip, and to count, unless more current would give less light.
        most = np.inf if brightest == led.curve.size - 1 else 0
        beyond = np.minimum((wanted - wanted.clip(light[0], light[-1])) / slope, most)
        return np.asarray(predistorted + beyond)
