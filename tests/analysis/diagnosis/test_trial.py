"""A short form of `python -m tests.soaks.faulty_rigs`."""

from tests.analysis.diagnosis.made_faults import sound
from tests.soaks.faulty_rigs import tally


def test_sound_rigs_are_left_in_peace_and_faults_are_named():
    counts = tally(200, seed=2027)
    healthy, faulty = counts[sound], counts["all"]
    assert healthy["warned"] <= 0.05 * healthy["rigs"]
    assert faulty["spoilt"] > 60 and faulty["caught"] >= 0.9 * faulty["spoilt"]
