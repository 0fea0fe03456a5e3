"""Every option, declared once for the command line, for ``lwfa report`` and for scans.

An option is the keyword of the same name in a Python function, which holds its default and checks
its value. A new one needs that keyword and a row here; a test keeps the two in step. The order
within a group is that of a scan's columns and loops, so it is part of a stored scan: append.
"""

from dataclasses import dataclass

Kind = str | tuple[str, ...]  # what a value measures, or the words to choose from


@dataclass(frozen=True)
class Option:
    """An option's name, its kind, an example or placeholder, and its help.

    One that only says how to do the work, like the number of processes, is not ``scanned``.
    """

    name: str
    kind: Kind
    example: str
    help: str
    scanned: bool = True

    @property
    def flag(self) -> str:
        """Its spelling on the command line."""
        return flag_of(self.name)


def flag_of(name: str) -> str:
    """Spell a keyword as the command line does.

    >>> flag_of("max_peak")
    '--max-peak'
    """
    return "--" + name.replace("_", "-")


def _choice(name: str, words: tuple[str, ...], help: str) -> Option:
    return Option(name, words, "|".join(words), help)


def _switch(name: str, help: str, scanned: bool = True) -> Option:
    return Option(name, "flag", "", help, scanned)


# fmt: off
PULSE = (  # of `inputs.make_pulse`
    Option("a0", "number", "NUMBER",
           "Peak of |a⊥|. With no pulse option, the paper's pulse is used."),
    Option("intensity", "intensity", "8e18W/cm^2",
           "Peak of the cycle-averaged intensity, in place of --a0."),
    Option("energy", "energy", "1.5J", "With --waist, in place of --a0."),
    Option("power", "power", "50TW", "Peak power; with --waist, in place of --a0."),
    Option("duration", "duration", "28fs", "Intensity FWHM, as a time or a length."),
    Option("wavelength", "wavelength", "0.8um", "The default is 0.8um."),
    Option("polarization", "polarization", "linear|circular",
           "Or the ratio of the ellipse's axes, from 0 to 1."),
    Option("waist", "length", "18um", "1/e² radius of the intensity at the focus."),
    Option("spot_fwhm", "length", "21um",
           "FWHM of the intensity at the focus, in place of --waist."),
    Option("focus", "length", "400um",
           "The z of the focus in vacuum. The default is the top of the downramp."),
    _choice("shape", ("gaussian", "sin2", "square", "sech2"),
            "The default is gaussian. Only an autocorrelation may be sech2."),
    _switch("carrier_resolved", "Resolve each optical cycle in the plane model."),
    Option("pulse_file", "file", "FILE", "A measured trace or spectrum, or a lasy file."),
)
PULSE_FILE = (  # of `read_pulse`
    Option("time_unit", "text", "fs", "Pulse file: the unit of its times."),
    Option("spectrum_unit", "text", "nm",
           "Pulse file: the unit of its spectrum, like nm, THz or eV."),
    Option("signal", "text", "intensity|field|autocorrelation|dB", "Pulse file: what it holds."),
    Option("axis_column", "text", "COLUMN",
           "Pulse file: heading or number of the time or wavelength."),
    Option("signal_column", "text", "COLUMN", "Pulse file: that of the signal."),
    Option("phase_column", "text", "COLUMN", "Pulse file: that of the phase or group delay."),
    _switch("reverse_time", "Pulse file: its latest time is the front of the pulse."),
)
TABLE = (  # of `read_profile`
    Option("z_unit", "text", "mm", "Profile: the unit of its positions."),
    Option("density_unit", "text", "cm^-3", "Profile: the unit of its densities."),
    Option("z_column", "text", "COLUMN", "Profile: heading or number of the positions."),
    Option("density_column", "text", "COLUMN", "Profile: that of the densities."),
    Option("gas", "text", "He+5%N2",
           "Profile: it holds this neutral gas, as particles, kg/m^3 or a pressure."),
    Option("temperature", "text", "293K", "Profile: that of the gas, with a pressure."),
    Option("row", "text", "NUMBER", "Profile: of a map, the number of the line to take."),
    Option("curve", "text", "NAME", "Profile: of a CFD export, the curve to take."),
    Option("smooth", "length", "20um", "Profile: smooth it over this FWHM."),
    Option("at", "length", "500um",
           "Profile: of a map, the position across it of the line to take."),
    _switch("reverse_z", "Profile: the laser enters from its high end."),
    Option("laser_axis", "text", "NAME|first|second",
           "Profile: of a map, the axis or the index along which the laser runs."),
    _switch("mirror", "Profile: it is half a jet. Add its mirror image."),
)
DESIGN = (  # of `design`, `design_for_spread` and `design_for_beam`, among which the goal chooses
    Option("plateau", "density", "5e18cm^-3",
           "The default is the density with the strongest field."),
    Option("bucket", "whole", "NUMBER", "The bucket to inject into."),
    Option("max_peak", "peak", "1e19cm^-3",
           "Highest density, or a bare multiple of the plateau (beam: 3)."),
    Option("max_slope", "slope", "5e17cm^-3/um", "Steepest gradient."),
    _choice("goal", ("acceleration", "spread", "beam"),
            "The fastest first electrons (default), the narrowest spectrum, or the most charge "
            "at a --target."),
    Option("target", "particle energy", "150MeV",
           "Design a jet for a real laser's bunch at this energy: the goal beam."),
    Option("band", "share", "5%",
           "Goal beam: the charge counts within ± this share of the target..."),
    Option("cone", "angle", "10mrad", "...and within this angle of the axis."),
    Option("min_rise", "length", "300um", "Goal beam: the shortest edge of the gas, at both ends."),
    Option("min_fall", "length", "20um", "Goal beam: the shortest downramp."),
    Option("max_length", "length", "3mm", "Goal beam: the longest gas. By default any."),
    Option("time_limit", "text", "10min", "Goal beam: do less, so as to end in time."),
    Option("until", "duration", "400lambda",
           "The ct at which the goal spread is judged, and to which a report follows the bunch."),
    Option("min_charge", "number", "0.5",
           "Goal spread: the least charge, in plateau densities times λ."),
    Option("min_uz", "number", "45", "Goal spread: the least mean momentum, in mc."),
    Option("effort", "number", "1", "Goals spread and beam: scales the number of profiles tried."),
    Option("seed", "seed", "0", "Goals spread and beam: the same seed gives the same design."),
    Option("scheduler", "text", "ADDRESS",
           "Goal beam: use this Dask cluster, not the local cores.", scanned=False),
    Option("workers", "whole", "NUMBER",
           "Goal beam: local processes. The default is one for each core.", scanned=False),
)
SIMULATE = (  # of `simulate`
    Option("until", "duration", "400lambda", "The ct at which to stop, unless a jet says."),
    _choice("model", ("frozen", "envelope", "pic", "rz"), "The default is envelope."),
    Option("refine", "number", "NUMBER", "Multiply every resolution."),
    Option("time_limit", "text", "1hour", "Refuse a longer run. The default is 1hour."),
    Option("channel", "length", "20um", "For rz: shape the gas to guide this waist."),
    Option("buckets", "text", "NUMBER|all", "How many to follow. The default is 3."),
    _switch("check_convergence", "Run again twice as finely, and compare.", scanned=False),
    Option("threads", "whole", "1|2", "For rz. The default is 2, if both are free.", scanned=False),
)
# fmt: on


def example_of(name: str) -> str | None:
    """Return an option's example, by its keyword, its flag or its key in a scan.

    >>> example_of("--time-limit"), example_of("pulse.wavelength")
    ('10min', '0.8um')
    """
    keyword = name.rpartition(".")[2].lstrip("-").replace("-", "_").replace(" ", "_").lower()
    options = (*PULSE, *PULSE_FILE, *TABLE, *DESIGN, *SIMULATE)
    return next((option.example for option in options if option.name == keyword), None)


def kinds(*groups: tuple[Option, ...]) -> dict[str, Kind]:
    """Return the keys that a scan takes from some groups, in order, with their kinds."""
    scanned = (option for group in groups for option in group if option.scanned)
    return {option.name.removeprefix("pulse_"): option.kind for option in scanned}
