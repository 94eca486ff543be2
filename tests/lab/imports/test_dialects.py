"""Made-up files in each program's layout."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lab.errors import InputError

TIME = np.arange(24) / 8
SINE, COSINE = np.sin(2 * np.pi * TIME).round(6), np.cos(2 * np.pi * TIME).round(6)


def rows(*columns, separator=",", decimal=".", quote="", end=""):
    cells = np.column_stack(np.broadcast_arrays(*columns))
    text = (separator.join(f"{quote}{x:g}{quote}" for x in row) + end + "\n" for row in cells)
    return "".join(text).replace(".", decimal)


def extremes(session, channel):
    found = session.info()["channels"][channel]
    return pytest.approx((found["min"], found["max"], found["count"]))


def warnings(session):
    return " ".join(alarm.message for alarm in session.alarms if alarm.level == "warning")


@pytest.mark.parametrize(
    ("names", "separator", "decimal"),
    [
        (
            "Total Time (s)|Cycle Elapsed Time (s)|Total Cycles|Load(8800 (0,1):Load) (kN)|"
            "Torque(8800 (0,3):Torque) (N·m)|Position(8800 (0,1):Position) (mm)|"
            "Rotation(8800 (0,3):Rotary Position Encoder) (deg)",
            ",",
            ".",
        ),
        (
            "Total Time (s)|Cycle Elapsed Time (s)|Total Cycles|Force(Linear:Load) (kN)|"
            "Torque(Rotary:Torque) (N·m)|Displacement(Linear:Digital Position) (mm)|"
            "Rotation(Rotary:Rotation) (deg)",
            ",",
            ".",
        ),
        (
            "Gesamtzeit (s)|Verstrichene Zykluszeit (s)|Gesamtzyklen|Kraft (kN)|Drehmoment (Nm)|"
            "Position des Aktuators (mm)|Drehwinkel (°)",
            ";",
            ",",
        ),
        (
            "Temps total (s)|Temps de cycle écoulé (s)|Nombre total de cycles|"
            "Force(8800 (10.0.0.2 : 0):Charge) (kN)|Couple(8800 (0,2):Couple) (N.m)|"
            "Déplacement(8800 (0,1):Position) (mm)|Rotation(8800 (0,2):Rotation) (deg)",
            ";",
            ",",
        ),
    ],
)
def test_wavematrix_tracking_on_two_axes(imported, names, separator, decimal):
    head = "".join(f'"{name}"{separator}' for name in names.split("|"))
    cycles = np.repeat([1, 2, 100], 8)
    columns = TIME, TIME % 1, cycles, 5 * SINE, 20 * COSINE, 40 + SINE, 3 * COSINE
    body = rows(*columns, separator=separator, decimal=decimal, end=separator)
    session = imported(f"{head}\n{body}", saved_as="cp1252")
    assert (session.status, session.started.source) == ("imported", "test.csv (WaveMatrix)")
    assert extremes(session, "force") == (-5000, 5000, 24)
    assert extremes(session, "torque") == (-20, 20, 24)
    assert extremes(session, "position") == (39, 41, 24)
    assert extremes(session, "rotation") == (-3, 3, 24)
    assert_array_equal(session.samples("torque")[0], TIME)
    table = session.cycles()
    assert (session.cycle_count, list(table["number"])) == (100, [1, 2, 100])
    assert_array_equal([table["start"], table["time"]], [[0, 1, 2], [0.875, 1.875, 2.875]])
    assert_array_equal(table["force_min"], [-5000] * 3)


def test_wavematrix_sensors_that_are_not_the_frames_own_keep_their_names(imported):
    session = imported(
        '"Total Time (s)","Total Cycles","Extension(8800 (0,3):Strain 1) (mm)",'
        '"Load(Linear:Load) (N)","Load(Linear:Small cell) (N)","Strain(A:Transverse Strain) (%)",'
        '"Strain(A:Axial Strain) (%)","Strain(Rotary:Strain 2) (%)"\n0,1,1,2,3,4,5,6\n'
    )
    found = {name: each["max"] for name, each in session.info()["channels"].items()}
    assert found == {
        "force": 2,
        "axial_strain": 0.05,
        "shear_strain": 0.06,
        "Total Cycles": 1,
        "Extension(8800 (0,3):Strain 1)": 1,
        "Load(Linear:Small cell)": 3,
        "Strain(A:Transverse Strain)": 4,
    }
    assert "Small cell" in warnings(session)


def test_wavematrix_trends_with_numbers_that_repeat_and_skip(imported):
    session = imported(
        "Gesamtzyklen;Verstrichene Zyklen;Schritt;PC:Zyklusstartzeit (s);PC:Frequenz (Hz);"
        "Kraft:Maximum (N);Kraft:Minimum (N);Drehmoment:Maximum (Nm);Drehmoment:Minimum (Nm);"
        "Spannung:Maximum (MPa);Spannung:Minimum (MPa);\n"
        "1;1;0;0;0;50;-120;1;0;5;-12;\n1;1;2;1,5;2;100;-100;9;-9;10;-10;\n"
        "2;2;2;2;2;99,5;-99;8;-8;9;-9;\n5000;5000;2;2501;2;40;-90;7;-7;4;-9;\n"
    )
    table = session.cycles()
    assert (session.cycle_count, list(table["number"])) == (5000, [1, 2, 5000])
    assert_array_equal(table["force_min"], [-120, -99, -90])
    assert_array_equal(table["Spannung_max"], [10, 9, 4])
    assert_array_equal([table["start"], table["time"]], [[0, 2, 2501], [2, 2.5, 2501.5]])
    assert extremes(session, "force") == (-120, 100, 0)
    assert extremes(session, "torque") == (-9, 9, 0)


def test_bluehill_compression_is_negative_and_counts_completed_cycles(imported):
    time = np.arange(25) / 8
    squeeze = (1 - np.cos(2 * np.pi * time)) / 2
    session = imported(
        'Dimension : Geometry,Circular\nDimension : Diameter,"0.5",in\n'
        'Dimension : Final diameter,"1",in\n\n'
        "Time,Extension,Load,Compressive strain,Cycle Count\n(sec),(mm),(kN),(%),\n"
        + rows(time, -squeeze, -2 * squeeze, 10 * squeeze, time // 1, quote='"')
    )
    assert extremes(session, "force") == (-2000, 0, 25)
    assert extremes(session, "axial_strain") == (-0.1, 0, 25)
    assert extremes(session, "Compressive strain") == (0, 10, 25)
    assert list(session.cycles()["number"]) == [1, 2, 3]
    assert session.started.specimen["area"] == pytest.approx(np.pi * 6.35**2)
    assert not warnings(session)


def test_bluehill_universal_with_two_specimens(imported):
    results = 'Results Table 1\n,Maximum Force,Modulus\n,(N),(MPa)\n"1","9","-----"\n\n'
    curves = [
        f'{n},Time,Displacement,Force\n,(s),(mm),(kN)\n"","0","0","0"\n"","1","2","{n}.5"\n\n'
        for n in (1, 2)
    ]
    text = f"{results}Results Table 2\n\n\n{''.join(curves)}"
    with pytest.raises(InputError, match=r"2 curves.*`curve`"):
        imported(text)
    session = imported(text, curve=2)
    assert extremes(session, "force") == (0, 2500, 2)
    assert session.cycle_count == 0
    assert "Maximum Force" in warnings(session)


def test_mts_blocks_whose_columns_change(imported):
    title = "\nDatenerfassung\t\t\tZeit:\t{}\ts\t01.09.2014 13:30:25\n"
    head = "Laufzeit\tCh 1 Kraft Sollwert\tCh 1 Kraft\ns\tkN\tkN\n"
    operator = (
        "\nBediener Information\t\tZeit:\t1,5\ts\t01.09.2014\nPrüfer :\tKh\nBemerkungen\tkeine\n"
        "Masse :\t5342\nBediener Information Ende\n"
    )
    session = imported(
        f"MTS793|MPT|DEU|1|2|,|.|:|49|1|1|A\t\t\n{operator}"
        f"{title.format(2)}{head}0\t-9\t-1,250\n1\t9\t1,500\n"
        f"{title.format(3)}Ch 1 Weg\tLaufzeit\tCh 1 Kraft\nmm\ts\tN\n0,5\t2\t-2000\n"
        f"{title.format(4)}{head}3\t9\t1,750\n"
        f"{title.format('7,5')}Ch 1 Kraft\t1944 A\nkN\tmm\n2,5\t0,1\n{operator}",
        saved_as="latin-1",
    )
    assert_array_equal(
        session.samples("force"), [[0, 1, 2, 3, 7.5], [-1250, 1500, -2000, 1750, 2500]]
    )
    assert_array_equal(session.samples("position"), [[2], [0.5]])
    assert session.channels["Ch 1 Kraft Sollwert"] == "kN"
    assert "1 rows have no time column" in warnings(session)
    assert "Datenerfassung" not in warnings(session)


def test_mts_cyclic_blocks_in_spanish(imported):
    text = "MTS793|MPT|ESR|1|2|,|/|:|1|0|0|A\n"
    for cycle in (10, 20):
        text += (
            f"\nAdquisición cíclica\t\tTiempo:\t{cycle + 1}\tSec\t14/12/2021 9:40:47\n"
            f"Almacenado en: \t{cycle}\tciclo\t\t\tAlmacenado para: \t2\tsegmentos\n"
            "Puntos: \t8\nTiempo\tAxial Fuerza\nSec\tkgf\n"
        ) + rows(cycle + TIME[:8], cycle * SINE[:8], separator="\t", decimal=",")
    session = imported(text, saved_as="latin-1")
    assert (session.cycle_count, list(session.cycles()["number"])) == (20, [10, 20])
    assert_allclose(session.cycles()["force_max"], [98.0665, 196.133])


def test_mts_segments_on_two_axes(imported):
    session = imported(
        "MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A\n\nData Acquisition\t\tTime:\t3\ts\t1/2/2020\n"
        "Running Time\tAxial Force Command\tAxial Force\tTorsional Torque\tTorsional Rotation\t"
        "Torsional Strain (ang)\tTorsional Segment Count\ns\tlbf\tlbf\tN-mm\trad\tdeg\tsegments\n"
        + rows(TIME, 9 * SINE, SINE, 5000 * COSINE, COSINE, COSINE, TIME * 2 // 1, separator="\t")
    )
    assert extremes(session, "force") == (-4.4482216, 4.4482216, 24)
    assert extremes(session, "torque") == (-5, 5, 24)
    assert extremes(session, "rotation") == (-57.29578, 57.29578, 24)
    assert session.channels["Torsional Strain (ang)"] == "deg"
    assert list(session.cycles()["number"]) == [1, 2, 3]
