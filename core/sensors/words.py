"""The words that loggers and people put in table headers, in the languages that exports commonly use."""

# ruff: noqa: RUF001
from __future__ import annotations

import re
import unicodedata

from .readings import Kind


def fold(text: str) -> str:
    """Text without letter case, accents, full-width forms or spare spaces."""
    if not text.isascii():
        bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = unicodedata.normalize("NFC", bare)
    return " ".join(text.casefold().split())


def words_of(text: str) -> list[str]:
    """The folded words of a header such as 'LoggerName' or 'time_s'."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


_KIND_WORDS = {
    Kind.PRESSURE: "pressure pressures press pres head druck drücke pression pressions presión presiones pressione "
    "pressioni pressão druk tryck tryk trykk paine ciśnienie tlak basınç давление 压力 圧力 水圧 압력 수압",
    Kind.FLOW: "flow flows flowrate inflow inflows outflow discharge durchfluss volumenstrom zufluss débit débits "
    "caudal caudales portata portate vazão debiet flöde virtaama przepływ průtok debi расход 流量 유량",
    Kind.LEVEL: "level levels depth füllstand wasserstand pegel niveau niveaux nivel niveles livello livelli peil "
    "nivå poziom hladina seviye уровень 水位 液位 수위",
    Kind.DEMAND: "demand demands consumption amr verbrauch entnahme demande consommation demanda demandas consumo "
    "domanda verbruik zużycie потребление",
}
KINDS = {word: kind for kind, words in _KIND_WORDS.items() for word in vocabulary(words)}

DATE = vocabulary(
    "date datetime timestamp datum zeitstempel fecha data horodatage horodate dato päivämäärä tarih "
    "дата 日期 日付 日時 날짜"
)
TIME = DATE | vocabulary(
    "time t ts epoch elapsed seconds second sec secs minutes hours hour zeit uhrzeit zeitpunkt temps heure tiempo hora "
    "tempo ora tijd tid aika czas čas zaman saat время 时间 時刻 時間 시간"
)
ELEMENT = vocabulary("node junction junc pipe link pump valve tank reservoir knoten noeud nœud nodo nudo rohr")
DEVICE = vocabulary(
    "sensor logger meter gauge tag tagname id name site station location point channel element device asset series "
    "messstelle capteur sensore medidor nom nombre nome датчик"
)
VALUE = vocabulary(
    "value values val reading readings measurement measured pv avg average mean wert messwert valeur mesure valor "
    "valore waarde значение"
)
FILLER = VALUE | vocabulary("at in of rate water gauge rel relative net forward fwd inlet outlet en de am")
UNIT = vocabulary("unit units uom einheit unité unidad unità unidade eenheid единица")
KIND = vocabulary("kind type quantity parameter variable measurand channel typ messgröße tipo grandeur")
QUALITY = vocabulary(
    "quality opcquality qual qc qa qf cd flag flags qualifier grade integrity dataintegrity "
    "qualität güte qualité calidad qualità kwaliteit"
)
ABSOLUTE = vocabulary("abs absolute absolut absolutdruck absolue absoluta assoluta")
REGISTER = vocabulary(
    "total totals totaliser totalizer totalised totalized cumulative cum accumulated register counter index "
    "zähler zählerstand compteur totalizador contador"
)
VOLUME = vocabulary("volume volumes vol volumen menge")
OTHER_QUANTITY = vocabulary(
    "temperature temp temperatur temperatura battery batt voltage signal rssi chlorine turbidity ph conductivity "
    "status quality flag alarm min max minimum maximum std stdev velocity setpoint elevation count "
    "baro barom barometric atmospheric"
)
NO_DATA = vocabulary("nan na n/a n.a. #n/a #na #nv #n/d null none nil nodata missing nd n.d. - -- --- ? * . \\n <na>")

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari января",
    "february februar février febrero febbraio fevereiro februari февраля",
    "march märz mrz maerz mars marzo março maart mrt marts марта",
    "april avril abril aprile апреля",
    "may mai mayo maggio maio mei maj мая",
    "june juni juin junio giugno junho июня",
    "july juli juillet julio luglio julho июля",
    "august août agosto augustus augusti августа",
    "september septembre septiembre settembre setembro сентября",
    "october oktober octobre octubre ottobre outubro октября",
    "november novembre noviembre novembro ноября",
    "december dezember décembre diciembre dicembre dezembro desember декабря",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in vocabulary(names)}


def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    start = fold(word)
    numbers = {number for name, number in _MONTHS.items() if name.startswith(start)}
    return numbers.pop() if len(numbers) == 1 and len(start) >= 3 else None


def has_word(text: str, wanted: frozenset[str]) -> bool:
    return not wanted.isdisjoint(words_of(text))


def kind_in(text: str) -> Kind | None:
    """The one kind of reading that the text speaks of."""
    kinds = {KINDS[word] for word in words_of(text) if word in KINDS}
    return kinds.pop() if len(kinds) == 1 else None
