"""Every way of saving a table gives the clean table's profile, or an error that names the cure."""

import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lwfa
from lwfa import InputError, paper
from lwfa.files import read_profile, read_pulse, write_profile
from lwfa.files.tables import text as _text

Z_UM = np.array([-20.5, 0.0, 12.25, 40.0, 47.5, 1250.0])
N_CM3 = np.array([0.0, 2.5e18, 6.25e18, 8.5e18, 6.5e18, 6.5e18])
UNITS = {"z_unit": "um", "density_unit": "cm^-3"}


def table(header="z_um,n_cm3", row="{z},{n}", z=Z_UM, n=N_CM3):
    rows = [row.format(i=i, z=a, n=b) for i, (a, b) in enumerate(zip(z, n, strict=True))]
    return "\n".join(([header] if header else []) + rows) + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "gas.csv"

    def read(content, reader=read_profile, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return read


def assert_clean(profile):
    assert_allclose(profile.z_um, Z_UM, rtol=1e-12)
    assert_allclose(profile.n_cm3, N_CM3, rtol=1e-12)


MICRO = table("Position (µm);n (cm-3)", "{z};{n}")
FORMS = {
    "semicolons and decimal commas": table("z_um;n_cm3", "{z};{n}").replace(".", ","),
    "spaces and decimal commas": table("z_um n_cm3", "{z} {n}").replace(".", ","),
    "quoted decimal commas": table('"z_um","n_cm3"', '"{z}"|"{n}"')
    .replace(".", ",")
    .replace("|", ","),
    "tabs": table("z (um)\tn (cm^-3)", "{z}\t{n}"),
    "padded": table(
        "  position_um    density_cm_3   error_density_cm_3", "{z:14.7e} {n:14.7e} 1e17"
    ),
    "headings with spaces": table("# z [um] n [cm^-3]", "{z} {n}"),
    "spaces after commas": table("z_um, n_cm3", "{z}, {n}"),
    "trailing separators": table("z_um,n_cm3,,", "{z},{n},,"),
    "byte-order mark": MICRO.encode("utf-8-sig"),
    "utf-16": MICRO.encode("utf-16"),
    "utf-16 unmarked": MICRO.encode("utf-16-be"),
    "windows": MICRO.replace("\n", "\r\n").encode("cp1252"),
    "dos": MICRO.encode("cp850") + b"\x1a",
    "old mac": MICRO.replace("\n", "\r").encode("mac_roman"),
    "titles": "Shot 42 at 20 bar, nozzle 1 mm\n\nPressure,20\n" + table(),
    "comments": table("# Nozzle: 1 mm\n% z_um,n_cm3\n# second try", "{z},{n} # ok\n\n,\n# ---"),
    "line of units": table("Position\tDensity\nµm\tcm⁻³", "{z}\t{n}"),
    "upper case": table("Z_UM,N_CM3"),
    "index": table(",z_um,n_cm3", "{i},{z},{n}"),
    "index without a heading": table("z_um n_cm3", "{i} {z} {n}"),
    "errors": table("No.,z (um),dz (um),ne (cm-3),± (cm-3)", "{i},{z},0.5,{n},nan"),
    "text column": table("z_um,n_cm3,remark", "{z},{n},shot 1 of 2"),
    "tabs and a cell with a space": table("z_um\tn_cm3\tremark", "{z}\t{n}\tshot {i}"),
    "numbers in remarks": table("z_um;n_cm3;remark", "{z};{n};shots {i}, 2, 3, 4, 5, 6, 7"),
    "a label first": table("shot\tz_um\tn_cm3", "shot #{i} at 20 bar\t{z}\t{n}"),
    "spaces and a remark": table("z_um n_cm3 remark", "{z} {n} shot {i} of 6"),
    "remarks of any length": table("# z_um n_cm3 remark", "{z} {n} ok").replace("ok", "so so", 2),
    "aligned labels": table("label    z (um)    n (cm-3)", "shot {i}    {z}    {n}"),
    "a word between the numbers": table("z_um quality n_cm3", "{z} good {n}"),
    "tabs and spaces": table("i z_um n_cm3", "{i}\t{z} {n}"),
    "a Mach number": table("s (um),M,n (cm-3),v (m/s)", "{z},3.{i},{n},1.{i}e3"),
    "units without brackets": table("z in um n cm^-3", "{z} {n}"),
    "empty column": table("z_um,n_cm3,remark", "{z},{n},"),
    "half-filled column": table("z_um,n_cm3,error", "{z},{n},").replace("0.0,\n", "0.0,1\n"),
    "density first": table("n_cm3,z_um", "{n},{z}"),
    "descending": table(z=Z_UM[::-1], n=N_CM3[::-1]),
    "fortran": table(row="{z},{n:.4E}").replace("E+", "D+"),
    "typographic minus": table().replace("-", "−"),
    "a line twice": table(row="{z},{n}\n{z},{n}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_profile(read, form):
    profile = read(FORMS[form])
    assert_clean(profile)
    assert profile.warnings == ()


@pytest.mark.parametrize(
    ("header", "um", "cm3"),
    [
        ("x [mm],ne/1e18 cm^-3", 1e3, 1e18),
        ("Position (μm),Density (m⁻³)", 1, 1e-6),
        ("z/m,n_e (10¹⁸ cm⁻³)", 1e6, 1e18),
        ("z in microns,ne [x10^24 m^-3]", 1, 1e18),
        (r"z ($\mu$m),$n_e$ ($10^{19}$ cm$^{-3}$)", 1, 1e19),
        ("z (1e-3 m),n0 (1/cc)", 1e3, 1),
        ("distance_cm,ne_1e18_per_cm3", 1e4, 1e18),
        ("Z(NM),NE(E18 CM**-3)", 1e-3, 1e18),
    ],
)
def test_spellings_of_units(read, header, um, cm3):
    assert_clean(read(table(header, z=Z_UM / um, n=N_CM3 / cm3)))


@pytest.mark.parametrize(("heading", "log"), [("log10(ne/cm^-3)", np.log10), ("ln n_cm3", np.log)])
def test_a_logarithm_of_the_density(read, heading, log):
    with np.errstate(divide="ignore"):
        assert_clean(read(table(f"z_um,{heading}", n=log(N_CM3))))


def test_options_give_units_and_columns(read):
    text = table("", "{i} {n} {z}", z=Z_UM / 2.5, n=N_CM3 / 1e18)
    options = {"z_unit": "2.5um", "density_unit": "1e18 cm^-3"}
    assert_clean(read(text, z_column=3, density_column="2", **options))
    two = table("z_um,Left (cm-3),Right (cm-3)", "{z},1e18,{n}")
    assert_clean(read(two, density_column="right"))


def test_an_option_overrules_the_header_with_a_warning(read):
    profile = read(table("z_mm,n_cm3"), z_unit="um")
    assert_clean(profile)
    assert "--z-unit" in profile.warnings[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table(""), {}, "--z-unit and --density-unit"),
        (table("z,n_cm3"), {}, "Add --z-unit "),
        (table("m,n_cm3"), {}, "Add --z-unit "),
        (table("z_um,log n (cm-3)"), {}, "log10 or ln"),
        (b"\x1f\x8b\x08\0", {}, "compressed archive"),
        (table("z (?m),n_cm3"), {}, "Add --z-unit "),
        (table("z (0.5 mm),n_cm3"), {}, "Add --z-unit "),
        (table("z_um,n*1e-18 cm-3"), {}, "Add --density-unit "),
        (table("z_um,n (1018 cm-3)"), {}, "Add --density-unit "),
        (table("# nozzle 1 mm, gas at 1e18 cm-3"), {}, "--z-unit"),
        (table(n=N_CM3 / 1e18), {}, "factor missing"),
        (table(), {"z_unit": "fs"}, "not a unit of length"),
        (table("", "{i},{z},{n}"), UNITS, "--z-column and --density-column"),
        (table("z_um,a_cm3,b_cm3", "{z},{n},{n}"), {}, "Add --density-column"),
        (table(), {"z_column": "y"}, "does not pick one column"),
        (table(), {"z_column": 1, "density_column": 1}, "same column"),
        (table().replace("8.5e+18", "oops"), {}, "line 5: .*'oops'"),
        (table().replace("8.5e+18", "nan"), {}, "line 5: .*'nan'"),
        (table().replace("8.5e+18", ""), {}, "line 5: .*empty"),
        (table().replace("-20.5", "x20"), {}, "line 2: .*'x20'"),
        (table().replace("12.25", "#DIV/0!"), {}, "line 4: .*'#DIV/0!'"),
        (table().replace("40.0,", "40,0,"), {}, "line 5: .*3 cells"),
        (table().replace("40.0", "4.0"), {}, "line 5: .*out of order"),
        (table().replace("40.0", "47.5").replace("12.25", "47.5"), {}, "line 6: .*repeats"),
        (table().replace("1250.0", '"1,250"'), {}, "line 7: .*thousands"),
        (table().replace("2.5e+18", "-2.5e+18"), {}, "line 3: .*too negative"),
        (table(n=0 * N_CM3), {}, "no plasma"),
        (table(), {"smooth": "1 m"}, "--smooth"),
        (table(), {"smooth": 20}, "no unit"),
        ("", {}, "no table"),
        ("z_um,n_cm3\n", {}, "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a table of text"),
        (b"PK\x03\x04 cut short", {}, "zip archive .* cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_profile(path)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes, on a sheet of their own"])
    sheet = book.create_sheet("shot 7")
    for row in [["Line-out"], [], [None, "z (µm)", "ne (cm⁻³)"]]:
        sheet.append(row)
    for z, n in zip(Z_UM, N_CM3, strict=True):
        sheet.append([None, z, n])
    book.save(tmp_path / "gas.xlsx")
    assert_clean(read_profile(tmp_path / "gas.xlsx"))
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "gas.xlsx").read_bytes()[:-200])
    with pytest.raises(InputError, match="xlsx workbook that is cut short"):
        read_profile(tmp_path / "cut.xlsx")
    book.copy_worksheet(sheet)
    book.save(tmp_path / "gas.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read_profile(tmp_path / "gas.xlsx")


def test_a_written_profile_reads_back_unchanged(tmp_path):
    pulse = paper.pulse()
    profile = paper.profile(3).for_pulse(pulse)
    write_profile(profile, tmp_path / "profile.csv")
    assert (tmp_path / "profile.csv").read_text().startswith("z_um,n_cm3\n")
    again = read_profile(tmp_path / "profile.csv").for_pulse(pulse)
    assert_allclose([again.z, again.nu], [profile.z, profile.nu], rtol=1e-15)
    assert again.warnings == ()


def test_model_units_scale_with_the_pulse_and_mix_only_with_a_wavelength(read):
    profile = read("z/lambda,n/n_cr\n0,0\n50,0.004\n")
    assert (profile.wavelength, profile.z[-1], profile.nu[-1]) == (None, 50, 0.004)
    mixed = "z/lambda,n_cm3\n0,0\n50,5e18\n"
    with pytest.raises(InputError, match="wavelength"):
        read(mixed)
    assert read(mixed, wavelength="0.8 um").z_um[-1] == pytest.approx(40)


def test_notes_say_what_was_understood(read):
    notes = " ".join(read(table("x [mm],ne/1e18 cm^-3", z=Z_UM / 1e3, n=N_CM3 / 1e18)).notes)
    for part in ("6 rows", "-0.0205 to 1.25 mm", "'x [mm]'", "in 1e18 cm⁻³", "not shifted"):
        assert part in notes


def test_a_laser_from_the_high_end(read):
    assert_clean(read(table(z=-Z_UM), reverse_z=True))


def test_doubtful_input_gives_warnings(read):
    low = read(table(n=np.r_[-1e17, N_CM3[1:]]))
    assert_clean(low)
    assert "slightly negative" in low.warnings[0]
    assert "line 8" in read(table() + "End of data\n").warnings[0]
    halved = read(table(z=7.0 * np.arange(30), n=np.r_[np.linspace(4e18, 3.8e18, 29), 1.9e18]))
    assert "last row jumps" in halved.warnings[0]


def test_smoothing_a_step_gives_the_error_function(read):
    profile = read("z_um,n_cm3\n0,8e18\n100,8e18\n100.0001,4e18\n", smooth="20 um")
    sigma = 20 / math.sqrt(8 * math.log(2))
    exact = [4e18 + 2e18 * math.erfc((z - 100) / sigma / math.sqrt(2)) for z in profile.z_um]
    assert_allclose(profile.n_cm3, exact, rtol=2e-4)  # second order in the grid


def test_smoothing_averages_noise_before_it_is_clipped(read):
    z = np.linspace(0, 1000, 5001)
    n = 5e18 * (z > 500) + np.random.default_rng(0).normal(0, 1e17, len(z))
    profile = read(table(z=z, n=n), smooth="40 um")
    assert profile.n_cm3[profile.z_um < 400].mean() < 5e15  # Clipping first would give 4e16.
    assert_allclose(profile.n_cm3[profile.z_um > 600], 5e18, rtol=5e-3)


def test_size_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(_text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="too large"):
        read_profile(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="too large"):
        read("1,2\n" * (_text.MAX_LINES + 1))
    with pytest.raises(InputError, match="one sample to a line"):
        read("1," * 100_000)
    monkeypatch.setattr(_text, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 20_000)
    with pytest.raises(InputError, match="too large"):
        read_profile(tmp_path / "packed.xlsx")


def test_text_from_a_file_stays_text(read):
    profile = read(table("<b>z</b> \x1b[m (um),n_cm3"), z_unit="um")
    assert "&lt;b&gt;z" in profile._repr_html_()
    assert "\x1b" not in str(profile)


@given(
    steps=st.lists(st.floats(1e-3, 1e3), min_size=2, max_size=30),
    separator=st.sampled_from([",", ";", "\t", "   "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    lead=st.sampled_from(["", "# ", "Shot 12\n\n", "% 3 bar\n#"]),
    comma=st.booleans(),
)
@settings(max_examples=100)
def test_any_mix_of_forms_reads_exactly(read, steps, separator, encoding, newline, lead, comma):
    z, n = np.cumsum(steps) - 50, 1e16 * np.array(steps)
    text = table(f"{lead}z (µm){separator}n (1/cm³)", "{z}" + separator + "{n}", z, n)
    text = text.replace(".", ",") if comma and separator != "," else text
    profile = read(text.replace("\n", newline).encode(encoding))
    assert_allclose([profile.z_um, profile.n_cm3], [z, n], rtol=1e-14)


PIECES = [*'\n\n\n,,;\t #"-.eµ(', "0", "1", "2.5", "7e18", "1e999", "nan", "z_um", "n_cm3", "t_fs"]
TIMES = np.linspace(-60, 60, 25)
SOUND = {
    read_profile: (table(), [{}, UNITS, {"smooth": "5 um"}]),
    read_pulse: (
        table("t_fs,intensity", z=TIMES, n=np.exp(-((TIMES / 17) ** 2)).round(4)),
        [{"a0": 2} | more for more in ({}, {"signal": "field"}, {"spectrum_unit": "nm"})],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reader", SOUND)
@given(data=st.data())
@settings(max_examples=200)
def test_a_damaged_file_gives_a_result_or_a_clear_error(read, reader, data):
    text, options = SOUND[reader]
    content = text.encode()
    junk = st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode()) | st.binary()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        cut = data.draw(st.sampled_from([0, 1, 5, 10_000]))
        content = content[:at] + data.draw(junk) + content[at + cut :]
    try:
        result = read(content, reader, **data.draw(st.sampled_from(options)))
    except InputError as error:
        assert str(error).isprintable() and len(str(error)) < 800
    else:
        assert isinstance(result, lwfa.Profile | lwfa.Pulse)


@pytest.mark.parametrize(
    "header", ["z/lambda_p,n_cm3", "z [λ_p],n_cm3", "z*1e6 (m),n_cm3", "z_um,n/n_cr (%)"]
)
def test_a_heading_that_only_resembles_a_unit_is_asked_about(tmp_path, header):
    (tmp_path / "gas.csv").write_text(f"{header}\n0,0\n20,0.4\n", encoding="utf-8")
    with pytest.raises(InputError, match="no clear unit"):
        read_profile(tmp_path / "gas.csv")
