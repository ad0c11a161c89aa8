"""What the starters and the bench's commands tell somebody who is new to them."""

import re
from pathlib import Path

import numpy as np
import pytest

import simulator
from tests.command import pcs


@pytest.mark.parametrize(("scenario", "code"), [("idea.toml", "idea.py"), ("mine.toml", "mine_idea.py")])
def test_the_plug_in_is_named_after_its_scenario(tmp_path, scenario, code):
    assert pcs("new", tmp_path / scenario, "--job", "plugin").code == 0
    assert (tmp_path / code).exists()
    assert f'"{code}:' in (tmp_path / scenario).read_text("utf-8")


def megabits(outcome):
    return float(re.search(r"carries (\S+) Mbit/s", outcome.out)[1])


def test_the_bench_starter_gains_by_loading_and_each_command_gives_the_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pcs("new", "plain.toml", "--job", "bench")
    plain = 4 * 63 * 40 / 160  # bits, subcarriers, MS/s and samples of a symbol
    assert megabits(pcs("transmit", "plain.toml", "-o", "frame.npy")) == plain
    np.save("capture.npy", np.random.default_rng(1).normal(np.tile(np.load("frame.npy")[:, 1], 2), 5))
    assert megabits(pcs("receive", "plain.toml", "capture.npy", "--rate", "40e6", "-o", "measured.h5")) == plain

    switched_on = re.sub(r"^# (?=\[|\w+ = )", "", Path("plain.toml").read_text("utf-8"), flags=re.MULTILINE)
    Path("loaded.toml").write_text(switched_on, "utf-8")
    loaded = pcs("transmit", "loaded.toml", "-o", "frame.npy")
    assert megabits(loaded) > 1.2 * plain
    assert "about the loading" not in loaded.err
    held_back = pcs("transmit", "loaded.toml", "-o", "frame.npy", "--set", "constellation.name=16-qam")
    assert megabits(held_back) == plain
    assert "every subcarrier carries 4 bits" in held_back.err


def test_side_information_comes_off_the_rate_of_a_frame():
    frame = simulator.transmit_frame({"study": "link", "plugins.mine.use": "slm", "bench.symbols": 64})
    assert frame["sent_bit_rate"] == pytest.approx((4 * 63 - 2) * 40e6 / 160)
