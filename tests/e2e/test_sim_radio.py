"""zircon sim on links that are slow, small or rationed."""

import json

import pytest

from harness import run


@pytest.fixture
def sim(tmp_path):
    def start(links, *options, status=0):
        (tmp_path / "links").write_text(links)
        result = run("sim", "--json", "--links", "links", "--sink", "g", *options, cwd=tmp_path,
                     status=status)
        return result.stderr if status else json.loads(result.stdout)
    return start


def assert_sound(result):
    assert (result["false_accepts"], result["wrong_paths"], result["false_alarms"]) == (0, 0, 0)


def test_the_defaults_are_those_of_the_daemons(sim):
    """Each record leaves alone and is acknowledged, unless firmware is told to keep it."""
    options = ("a b\nb g\n", "--source", "a", "--packets", 200)
    assert 400 <= sim(*options)["message_frames"] < 430
    assert sim(*options, "--batch", 300)["message_frames"] < 280  # mostly hellos


@pytest.mark.parametrize("radio, seconds", [
    (("--bit-rate", "1e3"), 56 * 8 / 1000),
    (("--bit-rate", 1000, "--frame-overhead", 10), 66 * 8 / 1000),
    (("--radio", "802.15.4"), (56 + 17) * 8 / 250000),
    (("--radio", "lora-sf7"), 0.107776),  # 105.25 symbols of 1.024 ms
])
def test_a_frame_costs_its_airtime(sim, radio, seconds):
    few, more = (sim("a g\n", "--packets", count, "--interval", 600, *radio)["nodes"][0]
                 for count in (10, 110))
    assert more["sending_s"] - few["sending_s"] == pytest.approx(100 * seconds)


def test_the_duty_cycle_holds_frames_back(sim):
    result = sim("a b\nb g\nc b\n", "--radio", "lora-sf9", "--records", "always",
                 "--interval", 60, "--packets", 600)
    assert 0.009 < result["airtime"]["busiest_hour"] <= 0.01
    assert result["airtime"]["held"] > 100 and result["delivered"] > 300
    assert result["false_accepts"] == result["wrong_paths"] == 0


def test_a_frame_that_arrives_twice_is_a_copy(sim):
    links = "a b 1\nb a 0.5\nb c 1\nc b 0.5\nc g 1\ng c 0.5\n"
    result = sim(links, "--radio", "802.15.4", "--packets", 600)
    assert result["airtime"]["repeats"] > 1000
    assert result["delivered"] == 600 and not any(result["alerts"].values())
    assert_sound(result)


def test_confirmed_readings_cross_lossy_links(sim):
    result = sim("a b 0.7\nb c 0.7\nc g 0.7\n", "--retries", 0, "--packets", 300, "--confirm")
    assert result["delivered"] == result["confirmed"] == 300
    assert result["false_accepts"] == result["wrong_paths"] == 0


@pytest.mark.parametrize("radio", [("--radio", "lora-sf7"),
                                   ("--radio", "lora-sf7", "--records", "always"),
                                   ("--bit-rate", 5470, "--duty-cycle", 1, "--retries", 0)])
def test_a_day_of_20_sensors_over_three_lora_hops(sim, tmp_path, radio):
    sensors = [f"s{number:02}" for number in range(20)]
    links = "".join(f"{sensor} r1 0.9\n" for sensor in sensors) + "r1 r2 0.9\nr2 g 0.9\n"
    (tmp_path / "day").write_text("".join(
        f"{sensor},{20 + hour / 10:.1f}\n" for hour in range(24) for sensor in sensors))
    result = sim(links, "--readings", "day", "--node-column", 1, "--interval", 3600, "--confirm",
                 *radio, "--mtu", 51, "--rotate", 200)
    assert result["delivered"] == result["confirmed"] == 480
    assert result["false_accepts"] == result["wrong_paths"] == 0
    assert result["key_changes"] == 2
    assert result["airtime"]["busiest_hour"] <= 0.01 and result["airtime"]["too_long"] == 0


@pytest.mark.parametrize("options, message", [
    (("--mtu", 51, "--reading-size", 28), "at most 27 bytes"),
    (("--duty-cycle", 1), "add --bit-rate"),
    (("--radio", "lora"), "lora-sf7 to lora-sf12"),
    (("--source", "z"), "no such node z"),
])
def test_a_refusal_names_its_cause(sim, options, message):
    assert message in sim("a g\n", *options, status=2)
