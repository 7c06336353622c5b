"""The wiring diagrams, as WireViz reads them, against the firmware's pin tables."""

import html
import re
from pathlib import Path

import pytest
from wireviz import wireviz

from piperig_node.boards.pins import PINS, PULSE_PINS

WIRING = Path(__file__).parents[2] / "hardware/wiring"
DIAGRAMS = {"pico-w": "pico", "pico2-w": "pico", "esp32": "esp32"}
SPI = {"SCLK": "spi_sck", "DIN": "spi_mosi", "DOUT": "spi_miso"}
# What each chip's data sheet calls its pins, and the firmware's name for the other end.
ENDS = {
    "RS485": {"DI": "rs485_tx", "RO": "rs485_rx", "DE and /RE": "rs485_drive"},
    "DS18B20": {"DQ": "one_wire"},
    "ADS1115": {"SDA": "i2c_sda", "SCL": "i2c_scl"},
    "ADS1220_1": {**SPI, "CS": "ads1220_1_select", "DRDY": "ads1220_1_ready"},
    "ADS1220_2": {**SPI, "CS": "ads1220_2_select", "DRDY": "ads1220_2_ready"},
    "MAX31865": {"SCLK": "spi_sck", "SDI": "spi_mosi", "SDO": "spi_miso", "CS": "max31865_select"},
}


def harness(name):
    files = [name] if name in ("loop", "pulse") else [name, "node"]
    source = "".join((WIRING / f"{file}.yml").read_text(encoding="utf-8") for file in files)
    return wireviz.parse(source, return_types="harness")


def gpios(board):
    return {name: pin for name, pin in PINS[board].items() if name not in ("uart", "spi")}


@pytest.mark.parametrize("board", PINS)
def test_every_wire_goes_where_the_firmware_expects(board):
    drawn = {}
    for cable in harness(DIAGRAMS[board]).cables.values():
        for wire in cable.connections:
            if wire.from_pin.startswith("GP"):
                drawn[wire.to_name, wire.to_pin] = int(wire.from_pin.lstrip("GPIO"))
            else:
                assert wire.from_pin == ("GND" if "GND" in wire.to_pin else "3V3")
    assert drawn == {(chip, pin): PINS[board][name] for chip in ENDS for pin, name in ENDS[chip].items()}
    assert sorted(set(drawn.values())) == sorted(gpios(board).values())


@pytest.mark.parametrize("name", ["pico", "esp32", "loop", "pulse"])
def test_the_pictures_are_of_their_sources(name):
    def words(svg):
        return sorted(html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)<", svg))

    assert words((WIRING / f"{name}.svg").read_text(encoding="utf-8")) == words(harness(name).svg) != []


def test_the_pulses_go_to_the_counters_pin_which_has_no_other_job():
    *_, wire = harness("pulse").cables["Input"].connections
    assert wire.from_pin == "OUT" and PULSE_PINS["pico-w"] == PULSE_PINS["pico2-w"]
    assert wire.to_pin == f"GP{PULSE_PINS['pico-w']} on a Pico, GPIO{PULSE_PINS['esp32']} on an ESP32"
    assert all(pin not in gpios(board).values() for board, pin in PULSE_PINS.items())


def test_the_esp32s_pins_can_do_their_jobs():
    strapping, flash, psram, console = {0, 2, 5, 12, 15}, set(range(6, 12)), {16, 17}, {1, 3}
    pins = gpios("esp32")
    assert not set(pins.values()) & (strapping | flash | psram | console)
    assert all(name.endswith("_ready") for name, pin in pins.items() if pin >= 34)


@pytest.mark.parametrize("board", ["pico-w", "pico2-w"])
def test_the_picos_pins_can_do_their_jobs(board):
    """By the function table of the RP2040 and the RP2350. The radio has GP23 to GP25, and GP29."""
    pins = PINS[board]
    assert not set(gpios(board).values()) & {23, 24, 25, 29}
    for name, place in (("rs485_tx", 0), ("rs485_rx", 1)):
        assert ((pins[name] + 4) // 8 % 2, pins[name] % 4) == (pins["uart"], place)
    for name, place in (("spi_miso", 0), ("spi_sck", 2), ("spi_mosi", 3)):
        assert (pins[name] // 8 % 2, pins[name] % 4) == (pins["spi"], place)
