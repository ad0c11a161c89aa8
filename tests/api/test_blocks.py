"""The blocks of the Python interface, on a caller's own arrays."""

import numpy as np
import pytest

import simulator
from tests.command import run


@pytest.fixture
def link():
    return simulator.make_link()


def test_every_public_name_exists():
    assert all(getattr(simulator, name) for name in simulator.__all__)
    assert not hasattr(simulator, "absent")


def test_transmit_is_a_clipped_unitary_ifft_with_a_prefix_and_receive_undoes_it(link):
    symbols = np.random.default_rng(1).normal(0, 300, (70, 63, 2)) @ [1, 1j]
    before = symbols.copy()
    body = np.fft.irfft(np.pad(symbols, ((0, 0), (1, 1))), norm="ortho")
    frames = np.c_[body[:, -32:], body]
    np.testing.assert_allclose(simulator.transmit(link, symbols), frames.clip(-400, 500), atol=1e-3)
    np.testing.assert_allclose(simulator.receive(link, 2 * frames, channel=2), symbols, atol=1e-3)
    np.testing.assert_array_equal(symbols, before)


def test_waveforms_are_the_stages_of_one_transmission(link):
    stages = simulator.waveforms(link, simulator.set_drive(link, "16-qam", ebn0_db=10), 100, seed=3)
    np.testing.assert_allclose(simulator.transmit(link, stages["symbols"]), stages["clipped"], atol=1e-3)
    assert (stages["current"].min(), stages["current"].max()) == (100, 1000)


def test_the_blocks_give_a_scenarios_numbers(link):
    best = simulator.optimise(link, simulator.set_drive(link, "16-qam", ebn0_db=15), free=["bias"])
    result = run({"study": "capacity", "drive.ebn0_db": 15, "shaping": {"method": "optimal", "free": ["bias"]}})
    model = simulator.bussgang(best.link, best.constellation)
    assert (best.rate, model["mi"]) == pytest.approx([result["mi_analytic"].item()] * 2, abs=1e-4)
    sndr_db = 10 * np.log10(model["subcarrier_sndr"][0])
    assert simulator.mi(best.constellation, sndr_db) == pytest.approx(model["mi"])
    assert simulator.gmi(best.constellation, [sndr_db]) == pytest.approx([model["gmi"]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda link: simulator.make_link({"drive.ebn0_db": 5}), "no part of a link"),
        (lambda link: simulator.set_drive(link, "16-qam"), "needs one of"),
        (lambda link: simulator.transmit(link, np.ones(64)), "63"),
        (lambda link: simulator.receive(link, np.full(160, np.nan)), "finite"),
        (lambda link: simulator.waveforms(link, simulator.constellation("qpsk"), 10**12), "symbols"),
        (lambda link: simulator.optimise(link, simulator.constellation("qpsk"), fre=["scale"]), "shaping.free"),
        (lambda link: simulator.bussgang(link, "16-qam"), "set_drive"),
        (lambda link: simulator.mi([1, -1], 3), "Constellation"),
        (lambda link: simulator.constellation(16), "M-qam"),
        (lambda link: simulator.mi("16-qam", np.nan), "snr_db"),
    ],
)
def test_bad_arguments_are_named(link, call, message):
    with pytest.raises(simulator.InputError, match=message):
        call(link)
