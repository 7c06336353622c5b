"""The named friction laws that measured points are compared with."""

from collections.abc import Callable

import numpy as np

from piperig import hydraulics
from piperig.analysis.results import Floats
from piperig.language import N_

TITLES = {
    "colebrook-white": "Colebrook-White",
    "swamee-jain": "Swamee-Jain",
    "barr": "Barr",
    "buzzelli": "Buzzelli",
    "blasius": "Blasius",
    "prandtl-von-karman": N_("Prandtl-von Kármán, smooth"),
    "von-karman-rough": N_("Prandtl-von Kármán, rough"),
    "imta-smooth": N_("IMTA, smooth"),
    "morris": N_("Morris, corrugated"),
    "laminar": "Laminar, 64/Re",
}
BLASIUS_UP_TO = 1e5
_CORRUGATION_DRAG = 0.01
IMTA_CORRUGATION = 0.94 / 21.2  # height over pitch, in their polyethylene pipe


def prandtl_f(reynolds: Floats) -> Floats:
    """1/√f = 2 log(Re √f) − 0.8, which is Colebrook-White's smooth limit with 10^0.4 for 2.51."""
    return hydraulics.colebrook_f(reynolds * 2.51 / 10**0.4, 0.0)


def turbulent_laws(
    reynolds: Floats, relative_roughness: Floats, corrugation: float = IMTA_CORRUGATION
) -> dict[str, Floats]:
    """Each law's f, by its key in `TITLES`; NaN where it does not apply."""
    from fluids import friction

    def explicit(law: Callable[[float, float], float]) -> Floats:
        return np.array(list(map(law, reynolds.tolist(), relative_roughness.tolist())))

    rough = np.where(relative_roughness > 0, relative_roughness, np.nan)
    fully_rough = (1.14 - 2 * np.log10(rough)) ** -2
    return {
        "colebrook-white": hydraulics.colebrook_f(reynolds, relative_roughness),
        "swamee-jain": explicit(friction.Swamee_Jain_1976),
        "barr": explicit(friction.Barr_1981),
        "buzzelli": explicit(friction.Buzzelli_2008),
        "blasius": np.where(reynolds <= BLASIUS_UP_TO, 0.316 * reynolds**-0.25, np.nan),
        "prandtl-von-karman": prandtl_f(reynolds),
        "von-karman-rough": np.where(rough * reynolds * np.sqrt(fully_rough) >= 200, fully_rough, np.nan),
        "imta-smooth": 0.25 / (0.7589 - 0.9 * np.log10(reynolds)) ** 2,
        "morris": prandtl_f(reynolds) * (1 + 67.2 * _CORRUGATION_DRAG * corrugation),
    }
