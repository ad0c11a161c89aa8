"""The table `noise`: the textbook axes, which set N0 and leave the drive alone."""

from simulator.settings.fields import Section, key


class NoiseKeys(Section):
    ebn0_db: float | None = key(
        None, "Eb/N0 of the signal before bias and clipping, per information bit", 10, ge=-100, le=150
    )
    electrical_ebn0_db: float | None = key(
        None, "The same with the mean square of the LED's current, bias included", 15, ge=-100, le=150
    )
    optical_ebn0_db: float | None = key(None, "The same with the square of the LED's mean current", 10, ge=-100, le=150)

    RIVALS = (("noise.ebn0_db", "noise.electrical_ebn0_db", "noise.optical_ebn0_db"),)

    @property
    def axis(self) -> str | None:
        """The key that is set, without the table's name."""
        return next((name for name, value in vars(self).items() if value is not None), None)
