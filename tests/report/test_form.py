"""The upload form, driven through its widgets. test_browser.py tests it in a real browser."""

from datetime import UTC, datetime

import pytest

import lwfa
from lwfa import paper
from lwfa.files import write_samples
from lwfa.plots.live import LiveOutput
from lwfa.report.upload import _Form

SHOCK = b"z_um,n_cm3\n0,0\n48,9.2e18\n53,6.5e18\n"
LASER = lwfa.Pulse.gaussian(energy="0.3 J", waist="9 um", intensity_fwhm="20 fs", focus="40 um")


def choose(form, kind, content, name="file.txt"):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    form.controls[kind].value = [file | {"last_modified": datetime.now(UTC)}]


def filled(pulse, profile=SHOCK, **boxes):
    form = _Form(pulse)
    for name, value in ({"until": "160 um"} | boxes).items():
        form.controls[name].value = value
    choose(form, "profile", profile)
    return form


def test_an_upload_shows_the_validity_check_and_the_bunch_and_hands_out_its_profile():
    form = filled(paper.pulse())
    assert form.profile.n_cm3.max() == pytest.approx(9.2e18)
    assert "The plane model holds" in form.output.content.value
    bunch = lwfa.simulate(form.pulse, form.profile, until="160 um").bunch
    assert f"{bunch.charge_pc_per_um2:.2g} pC/µm² at" in form.bunch.content.value


def test_a_bad_file_leaves_nothing_of_the_good_one_before_it():
    form = filled(paper.pulse())
    choose(form, "profile", b"no table")
    assert "needs a change" in form.output.content.value and "<img" not in form.output.content.value
    assert (form.pulse, form.profile, form.bunch.content.value) == (None, None, "")


def test_a_pulse_file_keeps_the_waist_the_focus_and_the_energy(tmp_path):
    form = filled(LASER, until="30 um")
    choose(form, "pulse", write_samples(tmp_path)["frog"].read_bytes())
    pulse = form.pulse
    assert pulse.shape == "sampled" and pulse.a0 < 0.9 * LASER.a0  # The sample is longer.
    assert (pulse.energy_j, pulse.waist, pulse.focus) == pytest.approx((0.3, 11.25, 50))
    assert form.output.content.value.count("The waist, 9 µm, is below") == 1
    assert "rz model" in form.bunch.content.value


@pytest.mark.parametrize(
    ("pulse", "boxes", "a0"),
    [
        (paper.pulse(), {"a0": "3"}, 3),
        (paper.pulse(), {"waist": "9 um"}, 2),
        (LASER, {"a0": "1.5"}, 1.5),
        (LASER, {"energy": "1.2 J"}, 2 * LASER.a0),
        (LASER, {"waist": "18 um"}, LASER.a0 / 2),
    ],
)
def test_the_lasers_boxes_count_without_a_pulse_file(pulse, boxes, a0):
    assert filled(pulse, until="10 um", **boxes).pulse.a0 == pytest.approx(a0)


@pytest.mark.parametrize(
    ("profile", "boxes", "advice"),
    [
        (b"0 0\n48 9e18\n53 6e18\n", {}, "in the box “z_unit” and cm^-3 in the box “density_unit”"),
        (SHOCK, {"smooth": "5"}, "box “smooth”"),
        (SHOCK, {"focus": "5 um"}, "18um in the box “waist”"),
        (SHOCK, {"time_unit": "fs"}, "Upload a pulse file, or clear the box “time_unit”"),
        (SHOCK, {"a0": "2", "energy": "1 J"}, "the box “a0” or the box “energy”"),
    ],
)
def test_a_message_names_boxes_and_not_flags(profile, boxes, advice):
    text = filled(paper.pulse(), profile, **boxes).output.content.value
    assert advice in text and "--" not in text and "Python" not in text


def test_a_long_run_waits_for_its_button(monkeypatch):
    monkeypatch.setattr("lwfa.report.upload._SHORT_RUN", "1 us")
    form = filled(paper.pulse())
    assert "waits for this button" in form.bunch.content.value
    form.follow.click()
    assert "The bunch, at ct = 160 µm" in form.bunch.content.value


def test_an_unforeseen_failure_replaces_the_old_answer():
    output = LiveOutput("old")
    with pytest.raises(ZeroDivisionError), output.updating():
        output.content.value = 1 / 0
    assert "ZeroDivisionError" in output.content.value and "old" not in output.content.value
