"""A short form of `python -m tests.soaks.faulty_rigs`: half its sound rigs, and six of each faulty kind."""

from tests.analysis.diagnosis.made_faults import FAULTS, sound
from tests.soaks.faulty_rigs import plan, tally


def test_sound_rigs_are_left_in_peace():
    healthy = tally(rig for rig in plan(500) if rig[0] is sound)[sound]
    assert healthy["rigs"] == 160 and healthy["warned"] <= 0.05 * healthy["rigs"]


def test_faults_that_spoil_f_are_named():
    faulty = tally(plan()[-6 * len(FAULTS) :])["all"]
    assert faulty["spoilt"] > 40 and faulty["caught"] >= 0.9 * faulty["spoilt"]
