"""Tying a file's columns to model elements, kinds and units."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

from ..errors import InputError, certain
from ..messages import say
from ..network.model import LinkKind, Network
from . import words
from .labels import Label, Names, read_label, read_qualifier
from .readings import Kind
from .sheets import Sheet, shown
from .spec import DataFile, DataSpec, SensorRow
from .spec_files import read_sensor_table
from .unit_names import ABSOLUTE, HEADS, OTHER, VOLUMES, atmosphere, checked_unit, unit_named, units_of

NOT_A_READING = say("not a pressure, flow, level or demand in a known unit")


@dataclass(frozen=True)
class Column:
    """One logger in a file, and how it is read."""

    name: str  # as the file has it; a SensorRow of this name applies to it
    kind: Kind | None
    element: str | None  # None: left out
    unit: str | None
    unit_stated: bool  # by the file or the sensor table, rather than taken from a default
    height_m: float = 0.0
    weight: float = 1.0
    note: str = ""  # why it is left out, or what was assumed
    totalises: bool = False  # its header calls it a register
    atmosphere_m: float = 0.0  # that an absolute pressure includes

    @property
    def scale(self) -> tuple[float, float]:
        """The factor and then the offset that take its values to SI."""
        height = self.height_m if self.kind is Kind.PRESSURE else 0.0
        return units_of(certain(self.kind))[certain(self.unit)], height - self.atmosphere_m


@dataclass(frozen=True)
class Heading:
    """All that a sheet says about one logger."""

    name: str
    qualifiers: tuple[str, ...] = ()  # cells that may give its kind or unit
    unit: str = ""  # a cell that is meant to give its unit
    titles: tuple[str, ...] = ()  # the rows above the table
    absolute: bool = False  # those say that pressures count from a vacuum


class Matcher:
    def __init__(self, network: Network, spec: DataSpec) -> None:
        self.network, self.spec = network, spec
        self._rows: dict[str, list[SensorRow]] = defaultdict(list)
        for row in (*spec.sensors, *(read_sensor_table(spec.sensors_file) if spec.sensors_file else ())):
            self._rows[row.name].append(row)
        self._row_names = Names(self._rows)
        self._nodes, self._links = Names(network.node_ids), Names(network.link_ids)
        tanks = Names(network.node_ids[node] for node in network.tanks)
        meters = self._nodes if spec.flow_at_nodes else self._links
        self._elements = {Kind.PRESSURE: self._nodes, Kind.DEMAND: self._nodes, Kind.FLOW: meters, Kind.LEVEL: tanks}
        self._nouns = {Kind.FLOW: "node" if spec.flow_at_nodes else "link", Kind.LEVEL: "tank"}
        self._defaults = {
            Kind.PRESSURE: checked_unit(spec.pressure_unit or network.pressure_unit, Kind.PRESSURE),
            Kind.FLOW: checked_unit(spec.flow_unit or network.flow_unit, Kind.FLOW),
            Kind.LEVEL: checked_unit(spec.level_unit or network.length_unit, Kind.LEVEL),
            Kind.DEMAND: checked_unit(spec.demand_unit or network.flow_unit, Kind.DEMAND),
        }

    def knows(self, header: str) -> bool:
        """Whether the header names any element or any row of the sensor table."""
        names = read_label(header).names
        return any(known.first(names) for known in (self._row_names, self._nodes, self._links))

    def is_switchable(self, label: Label) -> bool:
        """Whether it names a pump or valve."""
        link = self._links.first(label.names)
        return bool(link and self.network.link_kind[self.network.link_index[link]] > LinkKind.PIPE)

    def column(self, heading: Heading, file: DataFile, sheet: Sheet) -> Column:
        label = read_label(heading.name)
        wording = " ".join((heading.name, *heading.qualifiers))
        if any(known.find(label.names[0]) for known in (self._nodes, self._links) if label.names):
            label = Label(label.names[:1])  # an id such as "Tank_m" or "Flow-1" says nothing more
            wording = " ".join(heading.qualifiers)
        qualifiers = [read_qualifier(text) for text in (heading.unit, *heading.qualifiers) if text]
        said = next((q.kind for q in (label, *qualifiers) if q.kind), None) or words.kind_in(sheet.name)
        units = [q.unit for q in (label, *qualifiers) if q.unit]
        unit = OTHER if OTHER in units else next(iter(units), None)
        row = self._row(label, said, unit, file)
        if row and not row.element:
            return Column(heading.name, row.kind, None, None, False)
        totalises, is_volume = words.has_word(wording, words.REGISTER), words.has_word(wording, words.VOLUME)
        if is_volume and not (unit or said or (row and row.kind is Kind.PRESSURE)):
            assumed = "m3" if self.network.length_unit == "m" else "gal"
        else:
            assumed = None
        kind = row.kind if row else file.kind or said or self._guess_kind(label, unit or assumed, heading, file, sheet)
        if (totalises or is_volume) and not (row or said) and kind in (Kind.PRESSURE, Kind.LEVEL):
            unit = OTHER
        if row and row.unit:
            unit = checked_unit(row.unit, row.kind)
        if note := self._objection(kind, None if row else said, unit, label):
            return Column(heading.name, kind, None, None, False, note=note)
        kind = certain(kind)
        unit = unit or self._unit_around(kind, heading, sheet)
        is_blank = words.fold(heading.unit).strip("[]()") in ("", *words.NO_DATA) or words.kind_in(heading.unit)
        if not unit and not is_blank and (row or self._elements[kind].first(label.names)):
            raise sheet.refusal(
                say("the unit {unit} of {name} is not known", unit=shown(heading.unit), name=shown(heading.name))
            )
        stated, unit = bool(unit), unit or self._default_unit(kind, file)
        if assumed and not stated and unit not in VOLUMES and assumed in units_of(kind):
            unit = assumed
        if row:
            column = Column(heading.name, kind, self._tied(row, file), unit, stated, row.height_m, row.weight)
        else:
            element = self._elements[kind].first(label.names)
            column = Column(heading.name, kind, element, unit, stated)
            column = replace(column, note=self._caveat(column, label))
        is_absolute = heading.absolute or (words.has_word(wording, words.ABSOLUTE) and bool(said or stated))
        return self._as_measured(replace(column, totalises=totalises), is_absolute and Kind.PRESSURE in (kind, said))

    def _tied(self, row: SensorRow, file: DataFile) -> str:
        if element := self._elements[row.kind].find(row.element):
            return element
        tie = say(
            "the {kind} sensor {name} is tied to {element}",
            kind=row.kind.value,
            name=shown(row.name),
            element=shown(row.element),
        )
        cause = say("{tie}, which is not a {get} of the model", tie=tie, get=self._nouns.get(row.kind, "node"))
        raise InputError(cause, self.spec.sensors_file or file.path)

    def _caveat(self, column: Column, label: Label) -> str:
        kind = certain(column.kind)
        noun = self._nouns.get(kind, "node")
        if not column.element:
            return say("not a {noun} of the model", noun=noun)
        if label.remark and not column.unit_stated and not self._elements[kind].find(label.remark):
            return say("read in {unit}, as {remark} is not a known unit", unit=column.unit, remark=shown(label.remark))
        if column.element.isdigit() and label.kind and not words.has_word(column.name, words.ELEMENT):
            return say("taken to be at {noun} {element}", noun=noun, element=column.element)
        return ""

    def _as_measured(self, column: Column, is_absolute: bool) -> Column:
        """Allows for the atmosphere in an absolute pressure, and leaves out a tank's contents."""
        unit, node = certain(column.unit), self.network.node_index.get(column.element or "")
        if column.kind is Kind.DEMAND and unit in VOLUMES and node in self.network.tanks:
            return replace(column, element=None, note=say("the volume in a tank, where its level is needed"))
        if node is None or not (unit.endswith(ABSOLUTE) or (is_absolute and unit in HEADS)):
            return column
        note = say("absolute pressure, from which a standard atmosphere was taken; the weather moves it a little")
        return replace(column, atmosphere_m=atmosphere(float(self.network.elevation[node])), note=note)

    def _row(self, label: Label, said: Kind | None, unit: str | None, file: DataFile) -> SensorRow | None:
        """A name may have a row for each kind, as a logger with two channels does."""
        rows = self._rows.get(self._row_names.first(label.names) or "", [])
        exact = bool(rows) and rows[0].name == label.names[0]
        if not exact:
            rows = [row for row in rows if not unit or row.unit or unit in units_of(row.kind)]
        expected = said or file.kind
        fitting = [row for row in rows if not unit or unit in units_of(row.kind)] or rows
        if same := [row for row in fitting if row.kind is (expected or row.kind)]:
            return same[0]
        if expected and self._elements[expected].first(label.names):
            return None
        others = {other.kind for other in self.spec.files if other.path != file.path}
        return next((row for row in fitting if row.kind not in others and (exact or not said)), None)

    def _guess_kind(
        self, label: Label, unit: str | None, heading: Heading, file: DataFile, sheet: Sheet
    ) -> Kind | None:
        """The kind that the unit and the element allow; the title or the file's name breaks a tie."""
        unit = unit or read_label(sheet.name).unit or (unit_named(file.unit) if file.unit else None)
        allowed = [kind for kind in Kind if unit in (None, OTHER) or unit in units_of(kind)]
        kinds = [kind for kind in allowed if self._elements[kind].first(label.names)]
        for hint in (
            words.kind_in(" ".join(heading.titles)),
            words.kind_in(sheet.path.name),
            words.kind_in(file.path.name),
        ):
            if hint in (kinds or allowed) and not (hint is Kind.PRESSURE and Kind.LEVEL in kinds):
                return hint
        if Kind.FLOW in kinds and Kind.PRESSURE in kinds:
            return None
        if Kind.FLOW in kinds and Kind.DEMAND in kinds and not self.spec.flow_at_nodes:
            return None
        order = (Kind.LEVEL, Kind.PRESSURE, Kind.FLOW, Kind.DEMAND)
        if not kinds:
            return None if len(allowed) == len(Kind) else allowed[0]
        return next(kind for kind in order if kind in kinds)

    def _objection(self, kind: Kind | None, said: Kind | None, unit: str | None, label: Label) -> str:
        if unit == OTHER:
            return NOT_A_READING
        if kind is None:
            known = self._nodes.first(label.names)
            return say("of a kind that cannot be told; give it in a sensor table") if known else say("not in the model")
        if said and said is not kind and {said, kind} != {Kind.FLOW, Kind.DEMAND}:
            return say("marked as {said}, in a file given as {kind}", said=said.value, kind=kind.value)
        if unit and unit not in units_of(kind):
            return say("in {unit}, which is not a unit of {kind}", unit=unit, kind=kind.value)
        return ""

    @staticmethod
    def _unit_around(kind: Kind, heading: Heading, sheet: Sheet) -> str | None:
        """A unit of this kind in the sheet's name, or the only one in the rows above the table."""
        if (unit := read_label(sheet.name).unit) in units_of(kind):
            return unit
        units = set()
        section = None  # a line such as LEVEL may head the line that gives its unit
        for title in heading.titles:
            said, label = words.kind_in(title) or section, read_label(title.rstrip(". "))
            section = words.KINDS.get(words.fold(title))
            if said is kind or (not said and words.has_word(title, words.UNIT | words.VALUE)):
                value = unit_named(title.replace("=", ":").rpartition(":")[2])
                units.add(value or (None if any(map(str.isdigit, label.names[-1][-1:])) else label.unit))
        units &= set(units_of(kind))
        return units.pop() if len(units) == 1 else None

    def _default_unit(self, kind: Kind, file: DataFile) -> str:
        if file.unit and (file.kind is kind or unit_named(file.unit) in (None, *units_of(kind))):
            return checked_unit(file.unit, kind)
        return self._defaults[kind]
