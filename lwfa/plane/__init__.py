"""The paper's plane model: a frozen plane pulse drives sheets of cold electrons, until they cross.

"The paper" is G. Fiore and P. Tomassini, *An analytical optimization of plasma density profiles
for downramp injection in laser wake-field acceleration*. A *sheet* is the layer of electrons that
starts at z = Z. A *frozen* pulse keeps its shape and moves at c.

=============  ===========  =========================================================
module         section      subject
=============  ===========  =========================================================
`sheets`       2.2          the equations of motion and the fields (eqs. 19, 21, 33)
`orbits`       2.2          the energy and period of one sheet (eqs. 24, 28)
`uniform`      2.3          the wake in a uniform plasma (eqs. 35 to 38)
`validity`     2.4, 3.2     back-reaction, depletion and the waist (eqs. 39 to 42, 53)
`breaking`     2.5          the first wave breaking
`injection`    3.1          test electrons, trapping and the phase (eqs. 46 to 52)
`direct`       2.5, 4.3     breaking and injection on one downramp
`phase`        (none)       the phase velocity of the wake
=============  ===========  =========================================================

`_kernels` holds the compiled code that integrates the equations for all of these modules.

Everything is in model units. Lengths are in laser wavelengths λ, and densities are ν = n/n_cr, so
the paper's K = 4πe²/mc² is 4π². The independent variable is ξ = ct − z, and a prime means d/dξ.
The pulse fills 0 ≤ ξ ≤ l, and enters through v = a⊥². A sheet has the displacement Δ = z − Z and
the light-front momentum s = γ − u_z, where u_z = p_z/mc. We omit the hats that the paper puts on
these symbols.
"""

from .._moved import forwarding
from .breaking import Breaking, breaking_time
from .injection import Injection, Trajectory, follow_test_electron
from .orbits import Orbit, orbit
from .phase import phase_velocity
from .sheets import Sheets, Snapshot, follow_sheets, snapshot
from .uniform import Wake, wake
from .validity import Validity, back_reaction, depletion, depletion_length, frozen_length

__getattr__ = forwarding(__name__)

__all__ = [
    "Breaking",
    "Downramp",
    "Evaluation",
    "Injection",
    "Orbit",
    "Sheets",
    "Snapshot",
    "Trajectory",
    "Validity",
    "Verdict",
    "Wake",
    "back_reaction",
    "breaking_time",
    "depletion",
    "depletion_length",
    "evaluate",
    "follow_sheets",
    "follow_test_electron",
    "frozen_length",
    "orbit",
    "phase_velocity",
    "snapshot",
    "wake",
]
