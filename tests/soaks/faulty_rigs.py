"""How often `piperig analyse` warns of a sound rig, and how often it names a fault that spoils f.

python -m tests.soaks.faulty_rigs [RIGS [SEED]]
"""

import sys
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from tests.analysis.diagnosis.made_faults import FAULTS, sound

SOUND_SHARE = 0.32


@dataclass(frozen=True)
class Outcome:
    warned: bool = False
    spoilt: bool = False  # some point's f is outside twice its interval
    hidden: bool = False  # on such a rig no check can see the fault
    caught: bool = False  # a finding puts the results in doubt, or each of those points is flagged
    right_code: bool = False  # or the flags suffice
    findings: int = 0


def outcome(fault, seed):
    random = np.random.default_rng(seed)
    made = fault(random)
    if (study := made.study(random)) is None:  # no steady point, and so no wrong one
        return Outcome(), study
    _, codes, hides = FAULTS.get(fault, ("", set(), None))
    numbers = study.points.numbers
    wrong = np.abs(numbers["f"] - made.true_f(study)) > 2 * numbers["f_u95"]
    flagged = bool((study.points.flags[wrong] != 0).all())
    found = Outcome(
        warned=bool(study.warnings),
        spoilt=bool(wrong.any()),
        hidden=bool(hides and hides(made)),
        caught=bool(study.in_doubt) or flagged,
        right_code=study.findings[0].code in codes if study.findings else flagged and not codes,
        findings=len(study.findings),
    )
    return found, study


def plan(rigs=1000, seed=2027):
    """Each rig's fault and its own seed."""
    healthy, faults = round(SOUND_SHARE * rigs), list(FAULTS)
    each = [sound] * healthy + [faults[index % len(faults)] for index in range(rigs - healthy)]
    return [(fault, (seed, index)) for index, fault in enumerate(each)]


def tally(planned):
    """Counts by fault, and under "all" for every fault together."""
    counts = defaultdict(Counter)
    for fault, own_seed in planned:
        found = outcome(fault, own_seed)[0]
        seeable = found.spoilt and not found.hidden
        for name in [fault] if fault is sound else [fault, "all"]:
            counts[name].update(
                rigs=1,
                warned=int(found.warned),
                spoilt=int(seeable),
                caught=int(seeable and found.caught),
                right_code=int(seeable and found.caught and found.right_code),
                hidden=int(found.spoilt and found.hidden),
                hidden_caught=int(found.spoilt and found.hidden and found.caught),
                several=int(found.findings > 1),
            )
    return counts


def lines_of(counts):
    healthy = counts[sound]
    warned, rigs = healthy["warned"], healthy["rigs"]
    yield f"Sound rigs with any warning: {warned} of {rigs}, or {warned / rigs:.1%}."
    yield ""
    yield "| Fault | Rigs | Spoil f | Named or flagged | By the right code | Unseeable (seen even so) |"
    yield "|---|---|---|---|---|---|"
    for name in [*FAULTS, "all"]:
        each, title = counts[name], FAULTS[name][0] if name in FAULTS else "**All**"
        rate = f"{each['caught']} ({100 * each['caught'] / each['spoilt']:.0f} %)" if each["spoilt"] else "-"
        hidden = f"{each['hidden']} ({each['hidden_caught']})" if each["hidden"] else "-"
        yield f"| {title} | {each['rigs']} | {each['spoilt']} | {rate} | {each['right_code']} | {hidden} |"
    yield ""
    yield f"Faulty rigs with more than one finding: {counts['all']['several']} of {counts['all']['rigs']}."


if __name__ == "__main__":
    print(*lines_of(tally(plan(*map(int, sys.argv[1:])))), sep="\n")
