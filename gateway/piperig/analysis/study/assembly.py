"""A test as a whole: its points, the fits over them, and what to beware of."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from piperig import hydraulics
from piperig.analysis.diagnosis import cautions, slips
from piperig.analysis.fits import coefficients, roughness
from piperig.analysis.fits.budget import budget_of
from piperig.analysis.fits.estimates import Budget, Fit, Profile, ReachSummary
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.fittings import fitting_losses
from piperig.analysis.fits.reaches import Ends, neighbours_of, side_by_side
from piperig.analysis.results import Channel, Floats, Readings, Results
from piperig.analysis.sheets import PointSheets, read_sheets
from piperig.analysis.steady import Progress, Stretch, steady_points, steady_readings
from piperig.analysis.study.profile import fit_profiles
from piperig.errors import UserError
from piperig.journal import Journal
from piperig.rig import Rig, Setup, Tap

_LOSSES = {"head_loss", "pressure_drop", "manometer"}
_READING_SHARE = 0.9  # of the time that a log takes

Curves = Mapping[int, tuple[Floats, Floats]]


@dataclass(frozen=True)
class Method:
    reach: tuple[str, str] | None = None  # None: the longest whose end taps are healthy
    section: str = "mean"  # or "upstream"
    control: str = "tap"  # or "outfall"
    omit: frozenset[int] = frozenset()  # places, from 0, of points that no fit may use


@dataclass(frozen=True)
class Study:
    """Besides the usual results, ``points.numbers`` has ``duration_s`` and ``f_fitted``, the fitted law's f.

    With a free surface it also has ``depth_m``, ``n_mean_section``, ``n_upstream``, ``n_profile``,
    ``profile_rms_m`` and ``section_bias``. ``points.time`` is NaN where a sheet gives no date.
    """

    sources: tuple[str, ...]  # the names of the sheets, or of the data folder
    setups: tuple[tuple[int, Setup], ...]  # each with the first point that it holds for
    method: Method
    points: Results
    places: tuple[str | None, ...]  # by point, such as "june.csv, line 7"; None for a steady point
    left_out: tuple[str | None, ...]  # by point: why no fit uses it, or None
    fit: Fit
    reaches: tuple[ReachSummary, ...]
    profiles: tuple[Profile, ...]  # of the points that have two levels or more
    budget: Budget
    warnings: tuple[str, ...]  # what to read before publishing
    notes: tuple[str, ...]  # what was skipped or assumed in reading the sheets

    @property
    def setup(self) -> Setup:
        return self.setups[-1][1]

    @property
    def rig(self) -> Rig:
        return self.setup.rig

    def rows(self) -> list[dict[str, Any]]:
        """The points as `Results.rows` gives them, with ``point`` (from 1), ``source`` and ``left_out``."""
        return [
            {"point": index + 1, **row, "left_out": self.left_out[index], "source": self.places[index]}
            for index, row in enumerate(self.points.rows())
        ]


def study_of_sheets(
    paths: Sequence[str | Path],
    rig: Rig,
    method: Method | None = None,
    columns: Sequence[str] = (),
    progress: Progress | None = None,
) -> Study:
    """From sheets of points, or from logs. Raises `UserError`, also if there is no point."""
    found = read_sheets(paths, rig, columns, _part(progress, 0, _READING_SHARE))
    sources = tuple(Path(path).name for path in paths)
    if isinstance(found, PointSheets):
        _check_channels(found.readings, rig)
        study = study_of_points([Stretch(Setup(rig), found.readings)], method, progress)
        places = tuple(f"{Path(name).name}, line {line}" for name, line in found.places)
        return replace(study, sources=sources, places=places, notes=found.notes)
    first = list(itertools.islice(found.chunks, 1))
    for chunk in first:
        _check_channels(chunk, rig)
    readings = steady_readings(itertools.chain(first, found.chunks), rig)
    if not len(readings):
        raise UserError(f"The log has {_no_plateau(rig)} If its rows are points, drop the time column.")
    if not found.dated:
        readings = replace(readings, time=np.full(len(readings), np.nan))
    study = study_of_points([Stretch(Setup(rig), readings)], method, _part(progress, _READING_SHARE, 1))
    clocks = slips.about_clocks(study.fit) if found.loggers > 1 else ()
    return replace(study, sources=sources, warnings=(*study.warnings, *clocks), notes=found.notes)


def study_of_journal(
    journal: Journal,
    start_ms: int | None = None,
    end_ms: int | None = None,
    method: Method | None = None,
    progress: Progress | None = None,
) -> Study:
    """From the steady points in a range of time. Raises `UserError`, also if there is none."""
    found = steady_points(journal, start_ms, end_ms, _part(progress, 0, _READING_SHARE))
    if not found:
        setups = journal.settings.setups()
        lack = _no_plateau(setups[-1][1].rig) if setups else "no readings yet."
        within = "" if start_ms is None and end_ms is None else " in that time (UTC)"
        raise UserError(f"The journal{within} has {lack}")
    same = [stretch for stretch in found if _layout(stretch.setup.rig) == _layout(found[-1].setup.rig)]
    study = study_of_points(same, method, _part(progress, _READING_SHARE, 1))
    warnings = study.warnings
    if others := sum(len(stretch.readings) for stretch in found) - len(study.points):
        warnings = (
            f"Earlier steady points ({others}) are not shown: the rig file then had another pipe or other "
            "taps. Use --to to analyse them.",
            *warnings,
        )
    return replace(study, sources=(journal.folder.resolve().name,), warnings=warnings)


def study_of_points(
    stretches: Sequence[Stretch], method: Method | None = None, progress: Progress | None = None
) -> Study:
    """From points of one pipe with the same taps, whose instruments and corrections may differ."""
    method, rig = method or Method(), stretches[-1].setup.rig
    stretches, taps = _with_every_tap(stretches)
    count = sum(len(stretch.readings) for stretch in stretches)
    if max(method.omit, default=-1) >= count:
        raise UserError(f"--omit names point {max(method.omit) + 1}, but the points run from 1 to {count}.")

    def evidence_of(ends: Ends | None) -> Evidence:
        return Evidence.of(stretches, ends, method.section, method.omit)

    evidence = evidence_of(method.reach)
    short = {ends: evidence_of(ends) for ends in neighbours_of(taps)}
    reaches = side_by_side(taps, short, evidence_of, rig, _part(progress, 0, 0.5 if rig.free_surface else 1))
    ks = roughness.fit_roughness(evidence)
    fit = Fit(
        ks=ks,
        n=coefficients.mean_n(evidence),
        hw_c=coefficients.mean_c(evidence),
        drift=roughness.fit_drift(evidence, ks),
        residuals=roughness.residuals_of(evidence, ks, rig),
        fittings=fitting_losses(rig, short or {(rig.taps[0].name, rig.taps[-1].name): evidence}),
    )
    numbers = {
        "duration_s": np.concatenate([stretch.readings.duration for stretch in stretches]),
        "f_fitted": roughness.fitted_f(evidence, ks, rig),
        "n_profile": np.full(len(evidence.results), np.nan),
    }
    curves: Curves = {}
    if rig.free_surface:
        fit, more, curves = _free_surface(stretches, method, evidence, fit, _part(progress, 0.5, 1))
        numbers |= more
    else:
        fit = replace(
            fit, loss_law=coefficients.loss_law(evidence), laminar_ratio=coefficients.laminar_ratio(evidence)
        )
    fit = replace(fit, n_trend=coefficients.n_trend(evidence, numbers.get("depth_m")))
    points, budget = _points(evidence, numbers, fit, rig), budget_of(evidence)
    warnings = (
        *cautions.about_points(evidence),
        *slips.about_units(stretches, evidence),
        *slips.about_datum(stretches, rig),
        *slips.about_second_ways(stretches, rig),
        *cautions.about_fittings(evidence, fit, reaches, rig),
        *cautions.about_roughness(evidence, fit),
        *cautions.about_coefficients(evidence, fit),
        *(cautions.about_profiles(evidence, points, method.control) if rig.free_surface else ()),
        *(cautions.about_methods(evidence, points, fit) if rig.free_surface else ()),
        *cautions.about_reaches(reaches, method.reach),
        *cautions.about_budget(budget),
    )
    starts = itertools.accumulate((len(stretch.readings) for stretch in stretches), initial=0)
    return Study(
        sources=(),
        setups=tuple(zip(starts, (stretch.setup for stretch in stretches), strict=False)),
        method=method,
        points=points,
        places=(None,) * len(points),
        left_out=evidence.left_out,
        fit=fit,
        reaches=reaches,
        profiles=_profiles(points, taps, curves),
        budget=budget,
        warnings=warnings,
        notes=(),
    )


def _part(progress: Progress | None, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start)) if progress else None


def _no_plateau(rig: Rig) -> str:
    return (
        f"no steady point: a flow that holds within {100 * rig.steady.tolerance:g} % for "
        f"{rig.steady.duration:g} s. The rig file's steady.tolerance and steady.duration set these."
    )


def _check_channels(readings: Readings, rig: Rig) -> None:
    found, taps = set(readings.channels), [tap.name for tap in rig.taps]
    if not found & {"flow", "weir_head"}:
        raise UserError('No column gives the flow. Name one, as in --column "HEADER=flow [L/s]".')
    if len(found & set(taps)) < 2 and (rig.free_surface or not found & _LOSSES):
        others = "" if rig.free_surface else ", or head_loss, pressure_drop or manometer"
        raise UserError(
            f"No columns give the loss. It takes two of the taps {', '.join(taps)}{others}. "
            f'Name them, as in --column "HEADER={taps[0]} [m]".'
        )


def _layout(rig: Rig) -> object:
    """Points may be fitted together only while this stays the same."""
    return rig.general.mode, rig.pipe.diameter, [(tap.name, tap.position) for tap in rig.taps]


def _with_every_tap(stretches: Sequence[Stretch]) -> tuple[list[Stretch], list[Tap]]:
    """The taps that have any reading, and the stretches with an empty channel for those that they lack."""
    kinds = {
        name: channel.kind
        for stretch in stretches
        for name, channel in stretch.readings.channels.items()
        if np.isfinite(channel.value).any()
    }
    taps, filled = [tap for tap in stretches[-1].setup.rig.taps if tap.name in kinds], []
    for stretch in stretches:
        readings = stretch.readings
        empty = {tap.name: Channel.of(kinds[tap.name], np.full(len(readings), np.nan)) for tap in taps}
        filled.append(Stretch(stretch.setup, replace(readings, channels={**empty, **readings.channels})))
    return filled, taps


def _free_surface(
    stretches: Sequence[Stretch], method: Method, evidence: Evidence, fit: Fit, progress: Progress
) -> tuple[Fit, dict[str, Floats], Curves]:
    """n by all three methods."""
    mean, upstream = (
        evidence if section == method.section else Evidence.of(stretches, method.reach, section, method.omit)
        for section in ("mean", "upstream")
    )
    curves: dict[int, tuple[Floats, Floats]] = {}
    depths: list[Floats] = []
    profiles = []
    for part, stretch in zip(mean.parts, stretches, strict=True):
        start = sum(map(len, depths))
        profiles.append(fit_profiles(part, stretch.setup.rig, method.control, progress))
        curves |= {start + point: curve for point, curve in profiles[-1].curves.items()}
        levels = [part.results.numbers[f"head_{tap.name}_m"] for tap in part.reach.taps]
        depths.append(np.ma.masked_array(levels, ~part.reach.healthy).mean(axis=0).filled(np.nan))
    numbers = {
        "depth_m": np.concatenate(depths),
        "n_mean_section": mean["n"],
        "n_upstream": upstream["n"],
        "n_profile": np.concatenate([profile.n for profile in profiles]),
        "profile_rms_m": np.concatenate([profile.rms for profile in profiles]),
        "section_bias": np.concatenate([profile.section_bias for profile in profiles]),
    }
    # The energy slope's errors weigh the points, so that the means compare; they are not the profile's own.
    by_profile = coefficients.mean_of(mean, numbers["n_profile"], mean.errors("n"))
    fit = replace(
        fit,
        n_mean_section=coefficients.mean_n(mean),
        n_upstream=coefficients.mean_n(upstream),
        n_profile=by_profile and replace(by_profile, u95=None),
    )
    return fit, numbers, curves


def _points(evidence: Evidence, more: Mapping[str, Floats], fit: Fit, rig: Rig) -> Results:
    """Where the rig file expects no roughness, the fitted one decides the wall's class."""
    results, classes = evidence.results, dict(evidence.results.classes)
    if rig.pipe.roughness is None and fit.ks and not fit.ks.poor:
        wall = hydraulics.wall_regime(fit.ks.best, evidence["sublayer_m"])
        classes["wall"] = np.where(wall > 0, wall, classes["wall"])
    return Results(results.time, {**results.numbers, **more}, classes, results.flags)


def _profiles(points: Results, taps: Sequence[Tap], curves: Curves) -> tuple[Profile, ...]:
    positions, unfitted = np.array([tap.position for tap in taps]), (np.empty(0), np.empty(0))
    profiles = []
    for point, levels in enumerate(np.transpose([points.numbers[f"head_{tap.name}_m"] for tap in taps])):
        if (known := np.isfinite(levels)).sum() > 1:
            names = tuple(tap.name for tap in itertools.compress(taps, known))
            profiles.append(
                Profile(point, names, positions[known], levels[known], *curves.get(point, unfitted))
            )
    return tuple(profiles)
