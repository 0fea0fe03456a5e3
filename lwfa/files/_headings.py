"""What the heading of a column says: its quantity and its unit, in the spellings people use."""

import math
import re
import unicodedata

from .. import units
from ..errors import InputError

MODEL_UNITS = {"λ", "n_cr"}

# The readers work in these units.
_WORKING = {
    "length": "µm",
    "density": "cm⁻³",
    "duration": "fs",
    "mass density": "kg/m³",
    "pressure": "Pa",
    "frequency": "rad/fs",
}


def _in_working_units(size_in_si: float, kind: str) -> float:
    exact = size_in_si / units.SIZES[kind][_WORKING[kind]]
    return float(f"{exact:.15g}")  # so that a millimetre is 1000 µm to the last digit


_SIZES = {
    kind: {unit: _in_working_units(size, kind) for unit, size in sizes.items()}
    for kind, sizes in units.SIZES.items()
}
_SIZES["length"]["λ"] = _SIZES["density"]["n_cr"] = 1.0  # the model's own units keep their size
# A unit of the first kind may be spelt inside one of the second, as fs is in rad/fs.
_INSIDE = {
    "length": ("density", "frequency"),
    "duration": ("frequency",),
    "density": ("mass density",),
}
_PER = r"(?: ?/ ?|[ _*·.]*(?:per[ _]?)?)"
_INVERSE = r"[ _^(]*-1\)?"
_METRE = "met(?:er|re)s?"
_CUBED = r"[ _^(?]*(?:-|m|minus)?[ _]?3\)?"
_SPELLINGS = {
    "nm": f"nm|nano{_METRE}",
    "µm": f"(?:u|mu ?|â?μ|æ)m|microns?|micro{_METRE}",  # â and æ: µ in the wrong code page
    "mm": f"mm|milli{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "m": f"m|{_METRE}",
    "λ": "lambda0?|λ0?",
    "µm⁻³": f"[uμ]m{_CUBED}",
    "mm⁻³": f"mm{_CUBED}",
    "cm⁻³": f"(?:per)?(?:cm{_CUBED}|cc)",
    "m⁻³": f"(?:per)?m{_CUBED}",
    "n_cr": "n_?c(?:r|rit)?",
    "fs": "fs|fsec|femtoseconds?",
    "ps": "ps|psec|picoseconds?",
    "ns": "ns|nanoseconds?",
    "s": "s|sec|seconds?",
    "kg/m³": f"kg{_PER}m{_CUBED}",
    "g/cm³": f"g{_PER}(?:cm{_CUBED}|cc)",
    "mg/cm³": f"mg{_PER}(?:cm{_CUBED}|cc)",
    "g/m³": f"g{_PER}m{_CUBED}",
    **{unit: unit.lower() for unit in _SIZES["pressure"]},
    "Pa": "pa|pascals?",
    **{f"rad/{time}": f"rad{_PER}{time}(?:{_INVERSE})?" for time in ("fs", "ps", "s")},
    **{unit: unit.lower() for unit in ("Hz", "GHz", "THz", "PHz", "eV")},
    "fs⁻¹": f"(?<!rad )(?:1 ?/ ?fs|fs{_INVERSE})",
    "cm⁻¹": f"1 ?/ ?cm|cm{_INVERSE}",
}
_EDGE = r"\s_()\[\]/,:*·="
_UNITS = {
    unit: re.compile(rf"(?<![^{_EDGE}\d])(?:{spelling})(?![^{_EDGE}.])")
    for unit, spelling in _SPELLINGS.items()
}
_POWER_OF_TEN = re.compile(
    r"(?<![\d.])(?:(?:1(?:\.0*)?|(?<![a-z0-9]))e|10 ?\^ ?)([-+]?\d\d?)(?!\d)"
)
_NAMES = {
    "position": "z x pos position distance coordinate depth",
    "density": "n ne nu rho dens density dichte densite densita",
    "neutral": "neutral gas atom atoms atomic molecule molecules molecular ng ngas nn",
    "electron": "ne e electron electrons plasma elektronendichte",
    "pressure": "p pressure druck",
    "frequency": "f nu ν omega ω freq frequency energy wavenumber",
    "angular": "omega ω angular",
    "time": "t time delay tau zeit",
    "wavelength": "wavelength lambda λ wl",
    "intensity": "i int intensity power signal counts spectrum irradiance",
    "autocorrelation": "autocorrelation autocorr autokorrelation ac acf iac frac",
    "field": "e a ex ey field efield amplitude amp envelope",
    "real": "re real",
    "imaginary": "im imag imaginary",
    "phase": "phase phi φ",
    "error": "err error errors sigma σ std stdev stddev sd sem unc uncertainty delta δ δn δne dn "
    "dne dz dx nerr zerr xerr yerr min max lower upper",
    "index": "index idx row no nr id unnamed",
}
_PHASES = (
    (r"deg|°", math.pi / 180, "degrees"),
    (
        r"(?<![a-z])(?:waves?|cycles?|turns?)(?![a-z])|2 ?\*?(?:pi|π)|[(\[](?:λ|lambda)",
        2 * math.pi,
        "cycles",
    ),
    (r"(?<![a-z])pi(?![a-z])|π", math.pi, "π rad"),
    (r"mrad", 1e-3, "mrad"),
)
# A plasma wavelength, a percentage, or a factor on the quantity, as in "z*1e6 (m)".
_UNCLEAR = re.compile(r"(?:lambda|λ)[_ ]?p(?![a-df-z])|%|^[^\W\d]\w* ?[*·] ?(?:1e|10)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺¯", "0123456789-+-")
_PLAIN = str.maketrans({"−": "-", "–": "-", "×": " ", "$": "", "{": "", "}": "", "\\": ""})


def _plain(heading: str) -> str:
    """Reduce case, superscripts and LaTeX to one spelling."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺¯]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), heading[:200])
    text = unicodedata.normalize("NFKC", text).casefold().replace("**", "^")
    return re.sub(r"\\(?:mathrm|rm|text|times|,)", " ", text).translate(_PLAIN).strip()


def names(heading: str, quantity: str) -> bool:
    """Tell whether a heading holds one of the usual words for a quantity."""
    text = _plain(re.sub("(?<=[a-z]{3})(?=[A-Z][a-z])", " ", heading[:200]))
    if quantity == "error" and re.search(r"±|\+/?-", text):
        return True
    if quantity in ("field", "electron"):  # neither "a.u." nor "1e18" names a field
        text = re.sub(r"a\. ?u\b|\de|e[-+]?\d", " ", text)
    return not set(_NAMES[quantity].split()).isdisjoint(re.findall(r"[^\W\d_]+", text))


def unit_of(heading: str, kind: str) -> tuple[float, str] | None:
    """Return the size and name of a heading's unit, or None unless it clearly states one.

    >>> unit_of("Position [mm]", "length"), unit_of("ne/1e18 cm^-3", "density")
    ((1000.0, 'mm'), (1e+18, '1e18 cm⁻³'))
    >>> unit_of("z (0.5 mm)", "length"), unit_of("n_cm_3", "length")
    (None, None)
    """
    text = _plain(heading)
    if _UNCLEAR.search(text):
        return None
    if any(_UNITS[unit].search(text) for other in _INSIDE.get(kind, ()) for unit in _SIZES[other]):
        return None
    found = [unit for unit in _SIZES[kind] if _UNITS[unit].search(text)]
    if len(found) > 1 and "λ" in found:  # as in "lambda (nm)"
        found.remove("λ")
    if len(found) != 1:
        return None
    unit = found[0]
    rest = re.sub(r"(?<![\d.^e+-])1 ?/", "/", _UNITS[unit].sub(" ", text))
    powers = _POWER_OF_TEN.findall(rest)
    # A factor that is not understood must not be dropped. A digit in a name, as in n0, may be.
    if len(powers) > 1 or re.search(r"(?<![^\W\d])(?<!\d)\d|\d\d", _POWER_OF_TEN.sub(" ", rest)):
        return None
    if not powers:
        return _SIZES[kind][unit], unit
    power = int(powers[0])
    if power < 0 and kind == "density" and unit != "n_cr":
        return None  # "n × 1e-18" multiplies the values, not the unit
    return float(f"1e{power}") * _SIZES[kind][unit], f"1e{power} {unit}"


def phase_unit(heading: str) -> tuple[float, str]:
    """Return the radians in the unit of a phase, and its name.

    >>> phase_unit("Phase (waves)")[1], phase_unit("phi/π")[1], phase_unit("phase")[1]
    ('cycles', 'π rad', 'rad')
    """
    for spelling, radians, name in _PHASES:
        if re.search(spelling, _plain(heading)):
            return radians, name
    return 1.0, "rad"


def stated_unit(text: str, flag: str, kind: str) -> tuple[float, str]:
    """Read a unit given as an option, with or without a factor: ``mm``, ``1e18cm^-3``, ``7um``."""
    text = str(text).strip()
    if is_bare_unit(text) and (unit := unit_of(text, kind)):
        return unit
    if kind == "frequency":
        raise InputError(f"{flag} {text!r} is not understood. Give it like nm, THz, rad/fs or eV.")
    if re.match(r"\.?\d", text) and not text.startswith("1/"):
        size = _in_working_units(units.to_si(text, flag, kind), kind)
    else:
        size = _in_working_units(units.unit_in_si(text, flag, kind), kind)
    if not 0 < size < math.inf:
        raise InputError(f"{flag} = {text} is out of range. Check its power of ten.")
    return size, text


def is_bare_unit(heading: str) -> bool:
    """Tell whether a heading is a unit alone, as in the second line of some headers."""
    text = rest = _plain(heading)
    for pattern in reversed(_UNITS.values()):  # cm⁻³ before cm
        rest = pattern.sub(" ", rest)
    rest = re.sub(r"\b(?:rad|deg|a\.? ?u|arb\.?(?: units?)?)\b", " ", rest)
    return rest != text and not re.search(r"[^\W\dx_]", _POWER_OF_TEN.sub(" ", rest))


def is_familiar(heading: str) -> bool:
    """Tell whether a heading names any quantity or unit that the readers know."""
    return any(names(heading, q) for q in _NAMES) or any(unit_of(heading, k) for k in _SIZES)
