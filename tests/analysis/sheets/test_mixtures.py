"""One set of readings, written in a random mixture of the forms that labs use.

SHEET_SEEDS=5000 pytest -s tests/analysis/sheets/test_mixtures.py
"""

import csv
import os
import random
import re
from collections import Counter
from dataclasses import dataclass

import fluids
import numpy as np
import openpyxl
import pytest
from chemicals import iapws95_rho, mu_IAPWS

import piperig
from piperig.rig import rig_from_document

SEEDS = int(os.environ.get("SHEET_SEEDS", 150))
BORE, LENGTH, CELSIUS, G, PULSES_A_LITRE = 0.0209, 2.5, 17.0, 9.80665, 450
DENSITY = iapws95_rho(273.15 + CELSIUS, 101325)
FLOWS = np.array([21.3, 27.9, 33.1, 40.7, 46.2, 55.4]) / 60_000
VELOCITIES = FLOWS / (np.pi * BORE**2 / 4)
REYNOLDS = VELOCITIES * BORE * DENSITY / mu_IAPWS(273.15 + CELSIUS, DENSITY)
F = np.array([fluids.friction_factor(reynolds, 1e-3) for reynolds in REYNOLDS])
LOSSES = F * LENGTH / BORE * VELOCITIES**2 / (2 * G)
DROPS = LOSSES * DENSITY * G
SECONDS = np.array([41.2, 33.6, 30.1, 24.8, 22.3, 19.5])
CELL = {"node": "n", "driver": "ads1115", "input": 0, "signal": "4-20 mA", "shunt": "120 ohm"}
RIG = rig_from_document(
    {
        "rig": {"name": "bench"},
        "pipe": {"diameter": f"{BORE} m"},
        "tap": [{"name": "p1", "position": "0 m"}, {"name": "p2", "position": f"{LENGTH} m"}],
        "flowmeter": {"pulse": {"k_factor": f"{PULSES_A_LITRE} pulses/L"}},
        "differential": {"sensor": CELL | {"range": "0 to 250 mbar"}},
        "node": [{"name": "n"}],
    }
)


@dataclass
class Column:
    names: str  # in English and Spanish, with a bar between
    unit: str
    values: list


def constant(value):
    return [value] * len(FLOWS)


WAYS_TO_THE_FLOW = [
    [Column("Flow|Caudal", "L/min", FLOWS * 60_000)],
    [Column("Q|Gasto", "m3/h", FLOWS * 3600)],
    [Column("Volume|Volumen", "L", FLOWS * SECONDS * 1000), Column("Time|Tiempo", "s", SECONDS)],
    [Column("V|V", "L", constant(10)), Column("t|t", "s", 0.01 / FLOWS)],
    [Column("Mass|Masa", "kg", FLOWS * SECONDS * DENSITY), Column("Time|Tiempo", "s", SECONDS)],
    [Column("Velocity|Velocidad", "m/s", VELOCITIES)],
    [Column("Frequency|Frecuencia", "Hz", FLOWS * 1000 * PULSES_A_LITRE)],
    [Column("Volume|Volumen", "L", constant(10))]
    + [Column(f"t{k}|t{k}", "s", 0.01 / FLOWS * (0.998 + 0.001 * k)) for k in (1, 2, 3)],
]
WAYS_TO_THE_LOSS = [
    [Column("Head loss|Pérdida de carga", "mm", LOSSES * 1000)],
    [Column("hf|hf", "cm", LOSSES * 100)],
    [Column("Pressure drop|Caída de presión", "kPa", DROPS / 1000)],
    [Column("dp|Δp", "mA", 4 + 16 * DROPS / 25_000)],
    [Column("p1|p1", "mm", 300 + LOSSES * 1000), Column("p2|p2", "mm", constant(300))],
    [Column(f"dp {k}|dp {k}", "mbar", DROPS / 100 * (0.99 + 0.005 * k)) for k in (1, 2, 3)],
]
DISTRACTIONS = [
    Column("Run|Corrida", "", range(1, len(FLOWS) + 1)),
    Column("Re|Re", "", REYNOLDS),
    Column("f|f", "", F * 1.2),
    Column("hf theoretical|hf teórica", "m", LOSSES * 0.8),
    Column("Uncertainty of Q|Incertidumbre del caudal", "L/min", constant(0.3)),
    Column("hf/L|hf/L", "m/m", LOSSES / LENGTH),
    Column("Air temperature|Temperatura del aire", "°C", constant(26)),
    Column("Diameter|Diámetro", "mm", constant(BORE * 1000)),
    Column("Length|Longitud", "m", constant(LENGTH)),
]
TITLES = ["Pipe friction, group 4|Pérdidas por fricción, grupo 4", "Date: 22/06/2026|Fecha: 22/06/2026", "|"]


def rows_of(draw):
    """The cells of a table, and what stands around it."""
    language = draw.randrange(2)

    def said(both):
        return both.split("|")[language]

    groups = [draw.choice(WAYS_TO_THE_FLOW), draw.choice(WAYS_TO_THE_LOSS)]
    groups += [[column] for column in draw.sample(DISTRACTIONS, draw.randrange(4))]
    above = [[said(title)] for title in draw.sample(TITLES, draw.randrange(3))]
    water = "Water temperature|Temperatura del agua"
    match draw.randrange(4):
        case 0:
            above.append([said(water), CELSIUS, "°C"])
        case 1:
            groups.append([Column("T|T", "°C", [CELSIUS, *constant("")[1:]])])
        case _:
            groups.append([Column(water, "°C", constant(CELSIUS))])
    columns = [column for group in draw.sample(groups, len(groups)) for column in group]
    style = draw.choice(["{} [{}]", "{} ({})", "{}, {}", None])
    if style:
        head = [[style.format(said(c.names), c.unit) if c.unit else said(c.names) for c in columns]]
    else:
        head = [[said(c.names) for c in columns], [c.unit for c in columns]]
    body = [list(row) for row in zip(*(column.values for column in columns), strict=True)]
    match draw.randrange(5):
        case 0:  # a run in each column
            table = [list(row) for row in zip(*head, *body, strict=True)]
        case 1:  # one table below another
            table = [*head, *body[:3], [], *head, *body[3:]]
        case 2:  # side by side
            table = [
                [*left, "", *right] for left, right in zip(head + body[:3], head + body[3:], strict=True)
            ]
        case _:
            table = head + body
    margin = [""] * draw.choice([0, 0, 1])
    return [margin + row for row in above + table]


def saved(rows, draw, folder):
    if draw.random() < 0.25:
        book = openpyxl.Workbook()
        book.active.append(["Hydraulics laboratory"])
        sheet = book.create_sheet("Datos")
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        book.save(path := folder / "sheet.xlsx")
        return path
    delimiter, mark = draw.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
    with (path := folder / "sheet.csv").open("w", encoding=draw.choice(["utf-8-sig", "utf-16"])) as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\r\n").writerows(
            [cell if isinstance(cell, str) else f"{cell:.6g}".replace(".", mark) for cell in row]
            for row in rows
        )
    return path


def log_rows(draw):
    """Two of the flows as a logger writes them, with dropouts."""
    count, step = 150, draw.choice([0.5, 1, 2])
    noise = np.random.default_rng(draw.getrandbits(32)).normal(1, 0.002, (3, 2 * count))
    flow, drop = (
        np.repeat(each[[1, 4]], count) * own for each, own in zip((FLOWS, DROPS), noise, strict=False)
    )
    celsius = CELSIUS * noise[2]
    for column, nothing in draw.sample([(flow, 0), (celsius, 0), (celsius, 85)], draw.randrange(3)):
        for start in draw.sample(range(5, 2 * count - 5, 11), 5):
            column[start : start + 2] = nothing
    seconds = (np.arange(2 * count) * step).tolist()
    values = np.transpose([flow * 1000, drop / 1000, celsius]).tolist()
    stamps = [f"2026-06-22 10:{time // 60:02.0f}:{time % 60:04.1f}" for time in seconds]
    match draw.randrange(4):
        case 0:
            head = [["TOA5", "Rig", "CR1000"], ["TIMESTAMP", "Q", "dp", "T"], ["TS", "L/s", "kPa", "Deg C"]]
            head, times = [*head, ["", "Smp", "Smp", "Smp"]], stamps
        case 1:
            head = [["LabVIEW Measurement"], ["Writer_Version", 2], ["***End_of_Header***"], ["Channels", 3]]
            head += [["Delta_X", *[step] * 3], ["***End_of_Header***"]]
            head, times = [*head, ["X_Value", "Flow (L/s)", "dp (kPa)", "Temp (°C)"]], seconds
        case 2:
            head = [
                ["Plot Title: rig"],
                ["Date Time, GMT-05:00", "Flow, L/s", "dp, kPa", "Temp, °C (LGR S/N: 1)"],
            ]
            times = stamps
        case _:
            head = [["Tiempo", "Caudal (L/s)", "Δp (kPa)", "Temperatura (°C)"]]
            times = [stamp[14:] for stamp in stamps]
    return head + [[time, *row] for time, row in zip(times, values, strict=True)]


def outcome(seed, folder):
    draw = random.Random(seed)
    is_log = draw.random() < 0.2
    path = saved((log_rows if is_log else rows_of)(draw), draw, folder)
    try:
        study = piperig.analyse(path, rig=RIG)
    except piperig.UserError as refusal:
        assert "\n" not in str(refusal) and re.search(r"--\w+", str(refusal)), f"seed {seed}"
        return "refused"
    for name, truth in ("f", F), ("reynolds", REYNOLDS):
        expected = truth[[1, 4]] if is_log else truth
        assert [point[name] for point in study.points] == pytest.approx(expected, rel=2e-3), f"seed {seed}"
    return "right"


def test_a_mixture_gives_the_clean_result_or_a_refusal_that_names_an_option(tmp_path):
    outcomes = Counter(outcome(seed, tmp_path) for seed in range(SEEDS))
    print(outcomes)
    assert outcomes["right"] > 0.95 * SEEDS
