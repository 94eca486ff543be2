"""What testing programs call their columns, in the languages that labs export them in."""

import re
from typing import NamedTuple

from lab.files.tables.cells import key

# Whole names without case or spaces, the more telling first.
_TIME = (
    "totaltime gesamtzeit tempstotal tiempototal runningtime laufzeit tiempodeejecucion "
    "tiempodefuncionamiento testtime prufzeit time zeit temps tiempo czas elapsedtime t "
    "timestamp datetime tempo tempototale tijd tid cas godzina czascałkowity czasbadania "
    "czastestu время 时间 時間"
)
_CYCLE = (
    "totalcycles gesamtzyklen nombretotaldecycles cyclestotaux totaldescycles ciclostotales "
    "cycle cyclenumber cycleno cyclecount totalcyclecount cycles zyklus zyklen zyklusnummer "
    "zyklenzahl zykluszahler zyklenzahler zyklusanzahl lastwechsel nombredecycles numerodecycle "
    "ciclo ciclos cicli cykl cykle liczbacykli numercyklu цикл "
    "elapsedcycles verstrichenezyklen cyclesecoules"
)
_BOOKKEEPING = {
    "time": _TIME.split(),
    "cycle": _CYCLE.split(),
    "start": ["start", "starttime", "cyclestarttime", "zyklusstartzeit"],
    "frequency": ["frequency", "frequenz", "frequence", "frecuencia"],
}
_COUNTER = re.compile(r"count|zahler|zaehler|anzahl|contador|recuento|cuenta|compt|segment|cycle")
_CYCLE_START = re.compile(r"debut.*cycle|inicio.*ciclo")

# Single words, the more telling first. Where two channels share one, the unit decides.
_QUANTITIES = {
    "force": (
        "force load kraft standardkraft axialkraft last charge effort fuerza carga siła "
        "obciazenie forza carico forca kracht sila zatizeni сила нагрузка 载荷 力 荷重 試験力 f"
    ),
    "torque": (
        "torque drehmoment torsionsmoment couple moment momento par coppia koppel момент 扭矩 "
        "torsion load"
    ),
    "position": (
        "position posicion displacement weg kolbenweg traversenweg verfahrweg stroke crosshead "
        "deplacement desplazamiento verschiebung disp extension verlangerung allongement "
        "przemieszczenie pozycja wydłuzenie spostamento corsa deslocamento verplaatsing "
        "перемещение 位移 変位"
    ),
    "rotation": "rotation drehwinkel drehung verdrehung rotacion angle winkel angulo giro twist "
    "kat obrot rotazione angolo угол position displacement",
    "axial_strain": "strain dehnung langsdehnung zugdehnung deformation deformacion odkształcenie "
    "deformazione deformacao деформация 应变 eps epsilon ε",
    "shear_strain": "gamma γ scherung gleitung schubdehnung scherdehnung",
}
_NOT_MEASURED = re.compile(
    r"\b(command|cmd|comm?and[oe]|befehl|\w*soll\w*|consign[ae]|set ?point|demand|target|"
    r"error|fehler|erreur|limit|rate|speed|output|amplitude?|range|mean|average|mittelwert|"
    r"moyenne|phase|axis angle|plastic|elastic|transvers\w*|quer\w*|lateral|radial|diametral|hoop|"
    r"poprzeczne|plastyczne|zadan\w+|local|bending|at)\b"
)
_SHEAR = re.compile(
    r"\b(shear|torsion\w*|rotary|rotati\w+|schub|cisaillement|cortante|postaciowe)\b"
)
_COMPRESSIVE = re.compile(r"\b(compress\w+|compresion|druck)\b")
_DERIVED = re.compile(r"\b(tensile|true|nominal\w*|nominell\w*)\b")
# A strain that is worked out from the machine's travel holds the frame's and the grips' give too.
_FROM_TRAVEL = re.compile(
    r"\b(displacement|extension|position|weg|cross ?head|x ?head|stroke|actuator|piston|ram|lvdt|"
    r"tra[vw]ers[aey]?|traversen\w*|kolben\w*|deplacement|verin|cruceta|desplazamiento|"
    r"spostamento|przemieszczeni\w|maschine\w*|machine)\b"
)
_SHEAR_ANGLE = re.compile(r"\b(shear|gamma|γ|schub\w*|scher\w*|gleitung|cisaillement|postaciowe)\b")
_EXTENSOMETER = re.compile(r"\b(strain|extensomet\w+|dehnung|deformation)\b")
_EXTREMES = {
    "max": r"max(?:imum|imo|imal)?|peak|oberwert",
    "min": r"min(?:imum|imo|imal)?|valley|trough|unterwert",
}


class Meaning(NamedTuple):
    role: str  # a channel, a channel with _min or _max, or one of the bookkeeping columns
    rank: tuple[int, ...]  # of several columns with one role, the lowest is taken
    sign: int = 1


def split_extreme(label: str) -> tuple[str, str]:
    """`Load:Maximum` as ("Load", "max"); the second is "" for any other column."""
    for extreme, words in _EXTREMES.items():
        found = re.fullmatch(
            rf"(?:{words})[ _.:]+(.+)|(.+?)[ _.:(]+(?:{words})[.)]?", label, re.IGNORECASE
        )
        if found:
            return found[1] or found[2], extreme
    return label, ""


def meanings(label: str, unit: str) -> list[Meaning]:
    """What a column may be by its name. Its unit settles which, if any."""
    whole = key(re.sub(r"^PC:", "", label, flags=re.IGNORECASE))
    if whole.rstrip("0123456789") in _BOOKKEEPING["time"] and whole[-1].isdigit() and unit:
        return [Meaning("time", (99,))]
    for role, names in _BOOKKEEPING.items():
        if whole in names:
            return [Meaning(role, (names.index(whole),))]
    if _CYCLE_START.search(whole):
        return [Meaning("start", (9,))]
    if is_count(unit) or re.search(r"(segment|cycle)count$|^(axial|torsional|ch\d)count$", whole):
        return [Meaning("cycle", (99, not _COUNTER.search(whole)))]
    signal, extreme = split_extreme(label)
    suffix = f"_{extreme}" if extreme else ""
    return [found._replace(role=found.role + suffix) for found in _channels(signal)]


def is_from_travel(label: str) -> bool:
    """Whether a strain's name says that it comes from the actuator, not from the specimen."""
    return bool(_FROM_TRAVEL.search(_words(label)))


def is_shear_angle(label: str) -> bool:
    """A "torsional strain" in degrees is a gauge's twist; a "shear strain" is the strain itself."""
    return bool(_SHEAR_ANGLE.search(_words(label)))


def is_count(unit: str) -> bool:
    return key(unit).startswith(("cycle", "zykl", "ciclo", "segment"))


def is_bookkeeping(label: str) -> bool:
    """Clocks and counters have no valleys and peaks worth keeping."""
    words = r"cycle|zykl|ciclo|count|time|zeit|temps|tiempo|step|schritt|etape|datum|date"
    return re.search(words, key(label)) is not None


def _words(text: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", text)
    return " ".join(filter(None, map(key, re.split(r"[\W_]+", apart))))


def _channels(signal: str) -> list[Meaning]:
    # WaveMatrix writes Quantity(axis:sensor), and only the quantity says what is measured.
    quantity, _, sensor = map(_words, signal.partition("("))
    everything = f"{quantity} {sensor}"
    if _NOT_MEASURED.search(everything):
        return []
    found = []
    for channel, names in _QUANTITIES.items():
        known = names.split()
        places = [known.index(word) for word in quantity.split() if word in known]
        if not places or (channel == "position" and _EXTENSOMETER.search(everything)):
            continue
        if channel == "axial_strain" and _SHEAR.search(everything):
            channel = "shear_strain"
        compressive = bool(_COMPRESSIVE.search(quantity))
        derived = 0
        if channel.endswith("_strain"):
            derived = (
                2 if _FROM_TRAVEL.search(everything) else int(bool(_DERIVED.search(everything)))
            )
        others = len([word for word in quantity.split() if word not in ("axial", "shear")])
        rank = (compressive, derived, others, min(places))
        found.append(Meaning(channel, rank, -1 if compressive else 1))
    return found
