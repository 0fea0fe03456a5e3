"""A map gives the line along the laser, whichever way it is stored, and among any other arrays."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import lwfa
from lwfa import InputError, read_profile

Z = np.linspace(0, 600, 31)
Y = np.linspace(100, 700, 13)
UNITS = {"z_unit": "um", "density_unit": "cm^-3"}


def density(z, y):
    return 6e18 * np.exp(-(((z - 250) / 150) ** 2) - y / 900)


MAP = density(Z, Y[:, None])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name="gas.npz", **arrays):
    if name.endswith(".npz"):
        np.savez(name, **arrays)
    elif name.endswith(".mat"):
        savemat(name, arrays)
    else:
        with pytest.importorskip("h5py").File(name, "w") as file:
            file.create_group("shot").update(arrays)
    return name


def assert_line(profile, z, n, warning=None):
    assert_allclose([profile.z_um, profile.n_cm3], [z, n], rtol=1e-9, atol=1e-9)
    assert [warning in text for text in profile.warnings if warning] == [True] * bool(warning)
    assert warning or not profile.warnings


@given(
    z_first=st.booleans(),
    others=st.sampled_from([{}, {"y_um": Y}, {"y_mm": Y / 1e3, "t_fs": Y, "T_K": 0 * MAP}]),
    row=st.integers(1, len(Y)),
)
def test_the_laser_runs_along_z_whichever_index_that_is(z_first, others, row):
    name = saved(**others, z_um=Z, ne_cm3=MAP.T if z_first else MAP)
    assert_line(read_profile(name, row=row), Z, MAP[row - 1])


def test_a_missing_axis_is_not_made_up():
    with pytest.raises(InputError, match=r"no positions across.*--row from 1 to 13"):
        read_profile(saved(z_um=Z, ne_cm3=MAP), at="10um")
    name = saved(y_um=Y, ne_cm3=MAP.T)
    with pytest.raises(InputError, match="size of a pixel"):
        read_profile(name, at="150um")
    assert_line(read_profile(name, at="150um", z_unit="20um"), Z, MAP[1])
    unitless = read_profile(saved(z_um=Z, y=Y, ne_cm3=MAP), at="150um")
    assert_line(unitless, Z, MAP[1], "no unit")


def write_framed(corner):
    rows = [",".join(map(str, row)) for row in [[corner, *Z], *np.c_[Y, MAP]]]
    Path("gas.csv").write_text("\n".join(rows))
    return "gas.csv"


def write_points(header, *more):
    columns = [*np.meshgrid(Z, Y), MAP, *more]
    np.savetxt("gas.csv", np.transpose([c.ravel() for c in columns]), header=header)
    return "gas.csv"


@pytest.mark.parametrize(
    ("write", "axis", "options"),
    [
        (lambda: saved(z=Z, y=Y, ne=MAP), "y", {}),
        (lambda: saved(z=Z, y=Y, ne=MAP), "first", {}),
        (lambda: saved(z=Z, height=Y, ne=MAP.T), "Height", {}),
        (lambda: write_framed("y (um) \\ z (um)"), "y", {}),
        (lambda: write_framed("0"), "first", {}),
        (lambda: write_points("z y ne"), "y", {}),
        (lambda: write_points("z_um y_um a b", 0 * MAP), "y", {"density_column": "a"}),
        (lambda: write_points(""), "second", {}),
    ],
)
def test_the_user_names_the_lasers_axis(write, axis, options):
    profile = read_profile(write(), laser_axis=axis, at="40um", **UNITS, **options)
    assert_line(profile, Y, MAP[:, 2])
    with pytest.raises(InputError, match="'w' is not an axis"):
        read_profile(write(), laser_axis="w", row=1, **UNITS, **options)


def test_a_square_matrix_is_warned_of_until_something_settles_it():
    y = np.linspace(0, 900, len(Z))
    z_mesh, y_mesh = np.meshgrid(Z, y, indexing="ij")
    square = density(z_mesh, y_mesh)
    usual = saved(y_um=y, z_um=Z, ne_cm3=square.T)
    assert_line(read_profile(usual, at="60um"), Z, square[:, 2], "--laser-axis first")
    assert_line(read_profile(usual, at="40um", laser_axis="y"), y, square[2], "square")
    turned = saved(y_um=y, z_um=Z, ne_cm3=square)
    assert_line(read_profile(turned, at="60um", laser_axis="first"), Z, square[:, 2])
    meshes = saved(y_um=y_mesh, z_um=z_mesh, ne_cm3=square)
    assert_line(read_profile(meshes, at="60um"), Z, square[:, 2])


def test_a_tall_bare_image_is_warned_of():
    np.save("gas.npy", MAP.T)
    options = {"row": 3, "z_unit": "20um", "density_unit": "cm^-3"}
    assert "--laser-axis first" in str(read_profile("gas.npy", **options).warnings)
    assert_line(read_profile("gas.npy", laser_axis="first", **options), Z, MAP[2])


def test_a_table_is_no_image():
    np.savetxt("gas.csv", np.c_[Z, MAP[:3].T], header="z_um a_cm3 b_cm3 c_cm3")
    with pytest.raises(InputError, match="is not a map"):
        read_profile("gas.csv", row=2, **UNITS)


@pytest.mark.parametrize("name", ["gas.npz", "gas.mat", "gas.h5"])
def test_other_arrays_are_passed_over(name):
    extras = {"phase": MAP, "raw": np.ones((2, 3, 4)), "dark": MAP.T, "t": np.arange(500.0)}
    if not name.endswith("h5"):
        extras["settings"] = {"bar": 20}
    assert_line(read_profile(saved(name, z_um=Z, ne_cm3=MAP[0], **extras)), Z, MAP[0])
    saved(name, a=Z, b=MAP[0], c=MAP[1], y=Y, **extras)
    assert_line(read_profile(name, z_column="a", density_column="c", **UNITS), Z, MAP[1])
    named = read_profile(name, z_column="a", density_column="dark", at="200um", **UNITS)
    assert_line(named, Z, MAP[2])
    with pytest.raises(InputError, match="Name one with --density-column"):
        read_profile(name, **UNITS)
    with pytest.raises(InputError, match="does not pick one array"):
        read_profile(name, density_column="raw", **UNITS)

    t = np.linspace(-90, 90, 181)
    saved(name, t_fs=t, intensity=2 ** -((t / 15) ** 2), **extras)
    pulse = lwfa.read_pulse(name, a0=2)
    assert pulse.fwhm * pulse.scale.fs == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize(("suffix", "form"), [("npz", "npz"), ("mat", "MATLAB"), ("h5", "HDF5")])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.99])
def test_a_file_that_is_cut_short_is_named_for_what_it_is(suffix, form, share):
    path = Path(saved(f"gas.{suffix}", z_um=Z, ne_cm3=MAP))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{form} .* cut short"):
        read_profile(path, row=1)


def half_jet(r):
    return 5e18 * np.exp(-((r / 200) ** 4))


@pytest.mark.parametrize(
    ("r", "centre", "whole"),
    [
        (Z, 0, np.r_[-Z[:0:-1], Z]),
        (-Z, 0, np.r_[-Z[:0:-1], Z]),
        (Z + 10, 0, np.r_[-Z[::-1] - 10, Z + 10]),
        (Z + 1000, 1000, np.r_[-Z[:0:-1], Z] + 1000),
        (Z, 600, np.r_[Z, Z[1:] + 600]),
    ],
)
def test_half_a_jet_is_mirrored_about_its_axis(r, centre, whole):
    name = saved(x_um=r, ne_cm3=half_jet(r - centre))
    assert_line(read_profile(name, mirror=True), whole, half_jet(whole - centre))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("r", "n", "warning"),
    [
        (Z + 60, half_jet(Z + 60), "stop short"),
        (Z - 100, half_jet(Z - 100), "left out"),
        (Z, 5e18 * (1 + Z / 2000), None),
        (Z, 5e18 * (0.1 + Z / 600), "little gas"),
    ],
)
def test_radii_are_mirrored_about_zero(r, n, warning, side):
    profile = read_profile(saved(r_um=side * r, ne_cm3=n), mirror=True)
    assert_line(
        profile, np.r_[-r[r > 0][::-1], r[r >= 0]], np.r_[n[r > 0][::-1], n[r >= 0]], warning
    )


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("x", "n"), [(Z + 60, half_jet(Z)), (Z - 100, half_jet(Z)), (Z, 5e18 * (1 + Z / 2000))]
)
def test_other_positions_warn_if_zero_could_be_the_axis(x, n, side):
    profile = read_profile(saved(x_um=side * x, ne_cm3=n), mirror=True)
    assert "head the positions r" in str(profile.warnings)
    assert profile.z_um[len(x) - 1] == pytest.approx(side * x[n.argmax()])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("height", "gas", "doubt"),
    [
        (Y / 3, np.exp(-(((Y - 400) / 150) ** 2)), "much the shorter"),
        (Y, np.exp(-Y / 200), "does not fall off"),
        (Y, np.exp(Y / 200 - 4), "does not fall off"),
    ],
)
def test_a_z_that_may_be_the_height_above_the_nozzle_is_warned_of(height, gas, doubt, turned):
    values = MAP[0] * gas[:, None]
    name = saved(x_um=Z, z_mm=height / 1e3, ne_cm3=values.T if turned else values)
    assert_line(read_profile(name, row=3), height, values[:, 2], doubt)
    assert "--laser-axis x_um" in str(read_profile(name, row=3).warnings)
    assert_line(read_profile(name, row=3, laser_axis="x"), Z, values[2])
    assert_line(read_profile(name, row=3, laser_axis="z"), height, values[:, 2])


def test_a_long_axis_with_few_points_or_a_logarithm_raises_no_doubt():
    values = density(Z, np.arange(90.0)[:, None])
    name = saved(z_um=Z, y_um=np.arange(90.0), log10_ne_cm3=np.log10(values))
    assert_line(read_profile(name, row=3), Z, values[2])


@pytest.mark.parametrize("z_unit", [None, "um"])
@pytest.mark.parametrize("other", ["time_ms", "t", "delay_ns", "backing_bar", "Pressure"])
def test_a_time_or_a_pressure_is_no_position(other, z_unit):
    name = saved(z_um=Z, ne_cm3=MAP, **{other: Y})
    with pytest.raises(InputError, match=r"not a position.*--row"):
        read_profile(name, at="150um", z_unit=z_unit)
    assert_line(read_profile(name, row=2, z_unit=z_unit), Z, MAP[1])
    name = saved(z_um=Z, ne_cm3=MAP, **{other: 2 * Y}, height=Y)
    assert_line(read_profile(name, at="150um", z_unit="um"), Z, MAP[1])
    name = saved(ne_cm3=MAP[0], **{other: Z})
    assert_line(read_profile(name, z_unit="um"), Z, MAP[0], "--z-column")


@pytest.mark.parametrize("other", ["shot", "y_px", "angle_deg"])
def test_an_axis_that_may_be_no_position_is_warned_of(other):
    name = saved(z_um=Z, ne_cm3=MAP, **{other: Y})
    assert_line(read_profile(name, at="150um", z_unit="um"), Z, MAP[1], "--row")


def test_a_radius_suggests_the_mirror_and_a_whole_jet_refuses_it():
    assert "--mirror" in str(read_profile(saved(r_um=Z, ne_cm3=half_jet(Z))).warnings)
    with pytest.raises(InputError, match="Leave out --mirror"):
        read_profile(saved(z_um=Z, ne_cm3=MAP[0]), mirror=True)


def test_an_axisymmetric_nozzle_reaches_the_command_line_and_a_scan(command):
    name = saved(r_um=Z, z_um=Y, ne_cm3=half_jet(Z) * np.exp(-Y[:, None] / 900))
    assert "--laser-axis r_um" in str(read_profile(name, at="200um").warnings)
    said = command("evaluate", name, "--laser-axis", "r", "--at", "200um", "--mirror")
    assert "mirrored about z = 0 µm" in said and "enters at z = -600 µm" in said
    table = {"file": name, "laser_axis": "r", "at": "200 um", "mirror": [False, True]}
    half, whole = lwfa.scan({"run": "evaluate", "profile": table}, "scan", workers=1)["warnings"]
    assert "half a jet" in half and "half a jet" not in whole


@pytest.mark.parametrize(("thousand", "half"), [("1,000", "0.5"), ("1.000", "0,5")])
def test_a_thousands_separator_does_not_move_a_maps_points(thousand, half):
    rows = [f"{z};{y};5e18" for z in ("0", "500", thousand) for y in ("0", half, "1")]
    Path("gas.csv").write_text("\n".join(["z_um;y_um;n_cm3", *rows]))
    with pytest.raises(InputError, match=r"line 8.*thousands"):
        read_profile("gas.csv", row=1)


ARRAYS = [Z, Y, Y[:2], MAP, MAP.T, MAP[0], MAP[:2].T, MAP[:, :13], np.nan * MAP, np.nan * Z, 0 * Z]
NAMES = st.sampled_from(["z_um", "y", "r_mm", "ne_cm3", "n", "a", "t_fs", "S", "lambda_nm"])
OPTIONS = {
    "z_unit": st.just("2um"),
    "density_unit": st.just("cm^-3"),
    "z_column": NAMES | st.just(1),
    "density_column": NAMES | st.just(2),
    "laser_axis": NAMES | st.just("first"),
    "at": st.sampled_from(["0", "200um", "7"]),
    "row": st.sampled_from([1, 20, 2.5]),
    "mirror": st.booleans(),
}


@pytest.mark.filterwarnings("error")
@given(
    st.dictionaries(NAMES, st.sampled_from(ARRAYS), max_size=5),
    st.sets(st.sampled_from(list(OPTIONS)), max_size=4).flatmap(
        lambda names: st.fixed_dictionaries({name: OPTIONS[name] for name in sorted(names)})
    ),
)
@settings(max_examples=100)
def test_any_arrays_give_a_result_or_a_clear_error(arrays, options):
    for read, keywords in ((read_profile, options), (lwfa.read_pulse, {"a0": 2})):
        try:
            assert read(saved(**arrays), **keywords).notes
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 800
