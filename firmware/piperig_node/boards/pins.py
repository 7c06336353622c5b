"""Which pin does what. hardware/ draws the same."""

# GPIO numbers, except for "uart" and "spi", which number the controllers.
_PICO = {
    "uart": 1,
    "rs485_tx": 4,
    "rs485_rx": 5,
    "rs485_drive": 6,
    "one_wire": 22,
    "i2c_sda": 8,
    "i2c_scl": 9,
    "spi": 0,
    "spi_sck": 18,
    "spi_mosi": 19,
    "spi_miso": 16,
    "ads1220_1_select": 17,
    "ads1220_1_ready": 20,
    "ads1220_2_select": 14,
    "ads1220_2_ready": 15,
    "max31865_select": 13,
}
# None is a strapping, flash or PSRAM pin. GPIO 2 is the status LED's; 34 and 35 can only be inputs.
_ESP32 = {
    "uart": 2,
    "rs485_tx": 25,
    "rs485_rx": 26,
    "rs485_drive": 27,
    "one_wire": 4,
    "i2c_sda": 21,
    "i2c_scl": 22,
    "spi": 2,
    "spi_sck": 18,
    "spi_mosi": 23,
    "spi_miso": 19,
    "ads1220_1_select": 32,
    "ads1220_1_ready": 34,
    "ads1220_2_select": 33,
    "ads1220_2_ready": 35,
    "max31865_select": 13,
}
PINS = {"pico-w": _PICO, "pico2-w": _PICO, "esp32": _ESP32}
# A flowmeter's pulses, which have a diagram of their own.
PULSE_PINS = {"pico-w": 10, "pico2-w": 10, "esp32": 14}
