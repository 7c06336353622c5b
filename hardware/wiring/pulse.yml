# A pulse meter on a node. The diode lets the meter pull the pin down, and keeps its supply away from it.
connectors:
  Supply:
    type: What the meter needs, 5 to 24 V DC
    pins: [PLUS, MINUS]
  Meter:
    type: Hall meter, or a turbine with a preamplifier
    pins: [PLUS, MINUS, PULSES]
  Shifter:
    type: BAT85 diode, 4.7 kΩ, 1 kΩ and 1 nF
    pins: [3V3, GND, IN, OUT]
    notes: |-
      The diode's band (cathode) to IN.
      4.7 kΩ from its anode to 3V3.
      1 kΩ from its anode to OUT.
      1 nF from OUT to GND.
  Board:
    type: The node
    pins: [3V3, GND, "GP10 on a Pico, GPIO14 on an ESP32"]

cables:
  Feed: {colors: [RD, BK], show_name: false, show_wirecount: false}
  Signal: {colors: [BK, YE], show_name: false, show_wirecount: false}
  Input: {colors: [RD, BK, YE], show_name: false, show_wirecount: false}

connections:
  - [Supply: [PLUS, MINUS], Feed: [1, 2], Meter: [PLUS, MINUS]]
  - [Meter: [MINUS, PULSES], Signal: [1, 2], Shifter: [GND, IN]]
  - [Shifter: [3V3, GND, OUT], Input: [1-3], Board: [3V3, GND, "GP10 on a Pico, GPIO14 on an ESP32"]]
