"""A study as plain text for people. No column is ever cut to fit, since a cut number misleads."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

from piperig.analysis.fits.estimates import Estimate
from piperig.analysis.study import Study
from piperig.outputs.export import Row
from piperig.outputs.rounding import NONE, estimate, figures, ks_mm, percent, plus_minus

_WIDTH = 110


def lines_of(study: Study) -> Iterator[str]:
    """The points come first, so that the answer and its warnings are what stays on the screen."""
    method, rig = study.method, study.rig
    how = [f"reach {':'.join(method.reach)}"] if method.reach else []
    how += [f"{method.section} section", f"{method.control} control"] if rig.free_surface else []
    count = f"{study.left_out.count(None)} of {len(study.points)} points usable"
    yield f"{rig.name}: {', '.join([*study.sources, *how, count])}. Every ± is a 95 % interval."
    sections = {
        "Points": _points(study),
        "Reaches": _reaches(study),
        "Measured f above each law": _residuals(study),
        "Uncertainty of f": _budget(study),
        "Fit": aligned(list(fit_lines(study)), "<<"),
        "Notes": sentences(study.notes),
        "Warnings": sentences(study.warnings),
    }
    for title, lines in sections.items():
        if lines:
            yield from ["", title, *(f"  {line}" for line in lines)]


def aligned(rows: Sequence[Sequence[str]], sides: Sequence[str]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def sentences(said: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH - 2, "- ", "  ", break_on_hyphens=False)
    return [line for sentence in said for line in wrapper.wrap(sentence)]


def _points(study: Study) -> list[str]:
    def number(name: str, count: int = 4, scale: float = 1.0) -> Callable[[Row], str]:
        return lambda row: figures(row.get(name), count, scale)

    def classes(row: Row) -> str:
        names = row["regime"], row["wall"] and f"{row['wall']} wall", row["surface"]
        return ", ".join(filter(None, names)) or NONE

    def remarks(row: Row) -> str:
        return " ".join(
            [*(["left out:" if row["flags"] else "left out"] if row["left_out"] else []), *row["flags"]]
        )

    columns: dict[str, Callable[[Row], str]] = {
        "#": lambda row: str(row["point"]),
        "time, UTC": lambda row: row["time"][:19].replace("T", " ") if row["time"] else NONE,
        "Q, L/s": number("flow_m3s", scale=1000),
        "T, °C": lambda row: NONE if row["temperature_c"] is None else f"{row['temperature_c']:.1f}",
        "depth, mm": number("depth_m", scale=1000),
        "hf, mm": number("head_loss_m", scale=1000),
        "Re": number("reynolds", 3),
        "Fr": number("froude", 2),
        "f": lambda row: plus_minus(row["f"], row["f_u95"]),
        "n": lambda row: plus_minus(row["n"], row["n_u95"]),
        "n, profile": number("n_profile"),
        "ks, mm": number("ks_m", 2, 1000),
        "class": classes,
        "remarks": lambda row: remarks(row) or NONE,
    }
    rows = study.rows()
    if all(row["time"][10:] == "T00:00:00Z" for row in rows if row["time"]):  # a sheet gave only dates
        columns["time, UTC"] = lambda row: row["time"][:10] if row["time"] else NONE
    cells = {title: [cell(row) for row in rows] for title, cell in columns.items()}
    shown = {title: column for title, column in cells.items() if set(column) != {NONE}}
    sides = ["<" if title in ("time, UTC", "f", "n", "class", "remarks") else ">" for title in shown]
    return aligned([list(shown), *zip(*shown.values(), strict=True)], sides)


def _reaches(study: Study) -> list[str]:
    rows = [
        (r.name, f"{r.length:.3f}", estimate(r.ratio), estimate(r.n), ks_mm(r.ks), "odd" * r.odd)
        for r in study.reaches
    ]
    titles = ("reach", "length, m", "f over typical", "n", "ks, mm", "")
    return aligned([titles, *rows], "<><<<<") if len(rows) > 1 else []


def _residuals(study: Study) -> list[str]:
    rows = [(r.title, str(r.points), percent(r.mean, "+"), percent(r.rms)) for r in study.fit.residuals]
    return aligned([("law", "points", "mean", "RMS"), *rows], "<>>>") if rows else []


def _budget(study: Study) -> list[str]:
    rows = [
        (line.title, *map(percent, (line.at_lowest_flow, line.typical, line.at_highest_flow, line.share)))
        for line in study.budget.lines
    ]
    titles = ("± from", "lowest flow", "median", "highest flow", "share of variance")
    return (
        [*aligned([titles, *rows], "<>>>>"), *textwrap.wrap(study.budget.summary, _WIDTH - 2)] if rows else []
    )


def _mean(mean: Estimate) -> str:
    return estimate(mean) + f", a weighted mean of {mean.points} points" * (mean.points > 1)


def fit_lines(study: Study) -> Iterator[tuple[str, str]]:
    """Each finding's title and its figures."""
    fit = study.fit
    if ks := fit.ks:
        smooth = ks.smooth and not (ks.poor or ks.below_smooth)
        yield "ks", ks_mm(ks, " mm") + ": smooth within its uncertainty" * smooth
        r_squared = "" if ks.r_squared is None else f", R² {ks.r_squared:.3f}"
        yield "", f"{ks.points} point{'s' * (ks.points > 1)}, RMSE of f {figures(ks.rmse, 2)}{r_squared}"
    means = (
        {
            "n, mean section": fit.n_mean_section,
            "n, upstream section": fit.n_upstream,
            "n, profile": fit.n_profile,
        }
        if study.rig.free_surface
        else {"Manning n": fit.n}
    )
    yield from ((title, _mean(mean)) for title, mean in means.items() if mean)
    if trend := fit.n_trend:
        x, unit = ("y", " m") if trend.against == "depth_m" else ("Re", "")
        span = f"{x} from {figures(trend.low, 3)} to {figures(trend.high, 3)}{unit}"
        yield "Trend of n", f"{trend.coefficient:.4g} {x}^({estimate(trend.exponent)}), {span}"
    if fit.hw_c:
        yield "Hazen-Williams C", _mean(fit.hw_c)
    if law := fit.loss_law:
        yield "Loss", f"hf = {law.coefficient:.4g} Q^({estimate(law.exponent)}), in m and m³/s"
    if fit.laminar_ratio:
        yield "Laminar f over 64/Re", estimate(fit.laminar_ratio)
    if fit.drift:
        yield "Drift of f", f"{plus_minus(fit.drift.value, fit.drift.u95, 100)} % from first to last"
    for loss in fit.fittings:
        yield loss.name, f"K {estimate(loss.k)}, equivalent length {estimate(loss.equivalent_length)} m"
        yield "", f"across {loss.reach}, less the friction of {loss.friction_from}"
