"""The keys that describe the link. Defaults are the paper's."""

from typing import Annotated, Literal

from simulator.limits import MAX_OVERSAMPLING, MAX_SUBCARRIERS, MIN_SUBCARRIERS
from simulator.settings.fields import ANY_CASE, ONE_OR_MORE, Columns, Section, Whole, key


class WaveformKeys(Section):
    scheme: Annotated[Literal["dco", "aco"], ANY_CASE] = key("dco", "DC-biased or asymmetrically clipped OFDM")
    subcarriers: Whole = key(128, "N, the FFT size; even", ge=MIN_SUBCARRIERS, le=MAX_SUBCARRIERS)
    cyclic_prefix: Whole | None = key(None, "Samples before oversampling, 0 to N. Default: N/4", 32, ge=0)
    oversampling: Whole = key(1, "Samples for each Nyquist sample", ge=1, le=MAX_OVERSAMPLING)
    phase_scrambling: bool = key(False, "Turn each subcarrier by a fixed pseudo-random phase")
    unused_low: Whole = key(0, "Bins left empty above DC", ge=0, le=MAX_SUBCARRIERS)
    unused_high: Whole = key(0, "Bins left empty below N/2", ge=0, le=MAX_SUBCARRIERS)
    unused: Annotated[tuple[Whole, ...], ONE_OR_MORE] = key((), "Further empty bins, from 1 to N/2 − 1")


class ConstellationKeys(Section):
    name: str | None = key(None, 'M-qam, M-pam or M-psk. Default: "16-qam"', "16-qam")
    file: str | None = key(None, "Points from a file, in place of a name", "points.csv")
    labels_file: str | None = key(None, "Bit labels in a file of their own", "labels.csv")
    columns: Columns | None = key(None, "The file's columns, where its header leaves a doubt", ("i", "q"))


class LedKeys(Section):
    i_min_ma: float = key(100.0, "The lower clipping level; -inf for none", allow_inf_nan=True)
    i_max_ma: float = key(1000.0, "The upper clipping level; inf for none", allow_inf_nan=True)
    bias_ma: float | None = key(None, "Default: 500 for DCO, the lower level for ACO", 500, ge=-1e6, le=1e6)
    efficiency_w_per_a: float = key(0.44, "η. With a curve it only enters Eb/N0", ge=1e-6, le=1e3)
    curve: str | None = key(None, "A file of optical power against current", "led.csv")
    columns: Columns | None = key(None, "Its columns of current and power", (1, 2))
    current_unit: str | None = key(None, "A, mA or uA, where its header has no unit", "mA")
    power_unit: str | None = key(None, "W, mW or uW, where its header has no unit", "mW")
    saturation: Annotated[str, ANY_CASE] | None = key(None, "A soft-saturation model, in place of a curve", "rapp")
    knee: float = key(2.0, "The sharpness of that saturation", ge=0.1, le=100)
    bandwidth_hz: float | None = key(None, "The 3 dB point of a first-order low-pass response", 20e6, ge=1e-3)
    dac_bits: Whole | None = key(None, "The DAC's resolution over the LED's range", 8, ge=1, le=16)


class ChannelKeys(Section):
    gain: float | None = key(None, "h, the gain of a flat channel. Default: 3e-6", 3e-6, ge=1e-15, le=1e6)
    impulse_response: str | None = key(None, "A file of taps, in place of a gain", "room.csv")
    columns: Columns | None = key(None, "Its columns of time and gain", (1, 2))
    time_unit: str | None = key(None, "s, ms, us, ns or ps, where its header has no unit", "ns")
    distance_m: float | None = key(None, "A Lambertian line of sight, in place of a gain", 2.0, ge=1e-6, le=1e9)
    irradiance_deg: float = key(0.0, "Its angle to the LED's axis", ge=0, lt=90)
    incidence_deg: float = key(0.0, "Its angle to the photodiode's axis", ge=0, lt=90)
    half_power_angle_deg: float = key(60.0, "The LED's semi-angle at half power", ge=0.01, lt=90)
    area_m2: float = key(1e-4, "The photodiode's area", gt=0, le=1e3)


class ReceiverKeys(Section):
    responsivity_a_per_w: float = key(0.54, "γ", ge=1e-6, le=1e6)
    bandwidth_hz: float = key(20e6, "B. The sample rate is 2B before oversampling", ge=1e-3, le=1e15)
    noise_psd_ma2_per_hz: float = key(1e-16, "N0. It may be 0 if the drive is in mA", ge=0, le=1e12)
    shot_noise: bool = key(False, "Add the shot noise of the photocurrent")
    adc_bits: Whole | None = key(None, "The ADC's resolution", 8, ge=1, le=24)
    training_symbols: Whole = key(0, "OFDM symbols that train the equaliser; 0 for a known channel", ge=0, le=1024)


class DriveKeys(Section):
    ebn0_db: float | None = key(None, "ρ²P/(log2(M)·B·N0), before clipping. Default: 5", 5, ge=-100, le=150)
    esn0_db: float | None = key(None, "ρ²P/(B·N0), in place of Eb/N0", 11, ge=-100, le=150)
    rms_ma: float | None = key(None, "The waveform's rms before clipping, in place of Eb/N0", 200, ge=1e-6, le=1e9)
    normalise: bool = key(False, "P is the shaped signal's power, not that of uniform probabilities")
