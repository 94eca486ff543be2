import pytest

from drivers.errors import DeviceError
from drivers.les import Piezo
from tests.drivers.les.script import expecting

NAME = "(c)2015 Physik Instrumente (PI) GmbH & Co. KG, E-709, 0115, 1.2"


def test_closing_the_loop_clears_an_old_error_and_checks_for_a_new_one():
    with expecting(Piezo, ("ERR?", "10"), ("SVO Z 1",), ("ERR?", "0"), axis="Z") as piezo:
        piezo.close_loop()


def test_queries():
    exchange = ("*IDN?", NAME), ("TMN? 1", "1=0.000000e+00"), ("TMX? 1", "1=+0015.0000")
    with expecting(Piezo, *exchange) as piezo:
        assert piezo.identity() == NAME
        assert piezo.travel() == (0, 15)


def test_a_move_waits_until_it_is_on_target():
    with expecting(
        Piezo,
        ("MOV 1 7.12346",),
        ("ERR?", "0"),
        ("ONT? 1", "1=0"),
        ("ONT? 1", "1=1"),
        ("POS? 1", "1=7.1230"),
    ) as piezo:
        piezo.move(7.123456)


def test_a_refused_move_is_named_and_not_repeated():
    with (
        expecting(Piezo, ("MOV 1 99.00000",), ("ERR?", "7")) as piezo,
        pytest.raises(DeviceError, match="position out of range"),
    ):
        piezo.move(99)


def test_a_late_reply_is_not_taken_for_the_next():
    exchange = ("POS? 1",), ("*IDN?", "1=1.0", NAME), ("POS? 1", "1=2.0")
    with expecting(Piezo, *exchange) as piezo:
        assert piezo.position() == 2


def test_a_marker_left_from_one_recovery_does_not_end_the_next():
    with expecting(
        Piezo,
        ("POS? 1",),
        ("*IDN?",),
        ("*IDN?", "1=1.0", NAME),
        ("POS? 1",),
        ("CSV?", NAME, "1=2.0", "2.0"),
        ("POS? 1", "1=3.0"),
    ) as piezo:
        assert piezo.position() == 3


@pytest.mark.parametrize("reply", ["", "1=7.ø#3", "2=7.0", "1=nan"])
def test_a_spoilt_reply_is_asked_for_again(reply):
    with expecting(Piezo, ("POS? 1", reply), ("*IDN?", NAME), ("POS? 1", "1=7.5")) as piezo:
        assert piezo.position() == 7.5


def test_silence_ends_in_a_plain_error():
    with (
        expecting(Piezo, ("POS? 1",), *[("*IDN?",)] * 7) as piezo,
        pytest.raises(DeviceError, match=r"piezo gave no reply to POS\? 1. Check"),
    ):
        piezo.position()


@pytest.mark.parametrize("unit", ["µm", "UM", "Âµm", "Î¼m", "micron"])
def test_micrometres_however_they_are_spelt(unit):
    with expecting(Piezo, ("PUN? 1", f"1={unit}")) as piezo:
        assert piezo.check_unit()


@pytest.mark.parametrize("unit", ["mm", "nm", "µrad"])
def test_another_unit_is_refused(unit):
    with (
        expecting(Piezo, ("PUN? 1", f"1={unit}")) as piezo,
        pytest.raises(DeviceError, match=f"moves in {unit}, not in µm"),
    ):
        piezo.check_unit()


def test_a_model_that_cannot_name_its_unit_is_left_without_an_error():
    asked, markers = ("PUN? 1",), (("*IDN?", NAME), ("CSV?", "2.0"))
    exchange = asked, markers[0], asked, markers[1], asked, markers[0], ("ERR?", "2")
    with expecting(Piezo, *exchange) as piezo:
        assert not piezo.check_unit()
