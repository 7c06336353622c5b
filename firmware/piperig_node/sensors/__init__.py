"""Chooses the drivers for the sensors in the settings. A driver that is not used is never loaded."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from piperig_node.boards.buses import Buses
    from piperig_node.sensors.driver import Driver
    from piperig_node.uptime import Uptime

    Sensors = list[dict[str, Any]]


def _keller(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.keller import BAUD, KellerBus

    return KellerBus(buses.rs485(BAUD), uptime, [(cell["channel"], cell["address"]) for cell in sensors])


def _ds18b20(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.ds18b20 import Ds18b20

    return Ds18b20(buses.one_wire(), uptime, sensors[0]["channel"])


def _ads1115(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.ads1115 import Ads1115

    return Ads1115(buses.i2c(), uptime, sensors)


def _ads1220(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.ads1220 import Ads1220

    name = "ads1220_" + str(sensors[0]["chip"])
    return Ads1220(buses.spi_chip(name), buses.ready_pin(name), uptime, sensors)


def _max31865(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.max31865 import Max31865

    return Max31865(buses.spi_chip("max31865"), uptime, sensors[0])


def _pulse(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "Driver":
    from piperig_node.sensors.pulse import Pulses

    return Pulses(buses.counter(), uptime, sensors[0]["channel"])


# By the rig file's name for a driver: the unit of its readings, and what makes it.
_DRIVERS = {
    "keller": ("bar", _keller),
    "ds18b20": ("degC", _ds18b20),
    "ads1115": ("V", _ads1115),
    "ads1220": ("V", _ads1220),
    "max31865": ("ohm/ohm", _max31865),
    "pulse": ("Hz", _pulse),
}


def channels(sensors: "Sensors") -> tuple[tuple[str, str], ...]:
    """The key and unit of each sensor."""
    return tuple((sensor["channel"], _DRIVERS[sensor["driver"]][0]) for sensor in sensors)


def drivers(sensors: "Sensors", buses: "Buses", uptime: "Uptime") -> "list[Driver]":
    """One for each kind of sensor, or for each ``chip`` where the settings name one."""
    groups: dict[tuple[str, int], Sensors] = {}
    for sensor in sensors:
        groups.setdefault((sensor["driver"], sensor.get("chip", 0)), []).append(sensor)
    return [_DRIVERS[group[0]][1](groups[group], buses, uptime) for group in sorted(groups)]
