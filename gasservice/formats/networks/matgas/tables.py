"""The tables of a matgas file: which column holds what, and each row as named values."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from gasservice.errors import Problem, did_you_mean
from gasservice.formats.networks.matgas.syntax import MatgasFile, Matrix
from gasservice.tables.text import quoted

_INFINITE_FROM = 1e20  # files write 1e30 or 1e100 for no limit, and no real quantity in SI comes near this
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf)", re.IGNORECASE)
_DECLARED_COLUMNS = "%column_names%"
_HEADER_WORDS = 3  # a comment with fewer column names than this is prose


@dataclass(frozen=True)
class TableSchema:
    """The columns of one matgas table, each field as names between spaces.

    Attributes:
        standard: The columns in their standard order. A row may stop after `status`.
        required: The columns that have no default.
        extensions: Further columns that are read where a comment names them.
    """

    standard: str
    required: str
    extensions: str = ""

    @property
    def columns(self) -> list[str]:
        return self.standard.split()

    @property
    def known(self) -> list[str]:
        return [*self.columns, *self.extensions.split()]


_EDGE = "id fr_junction to_junction"
_FLOW_LIMITS = "flow_min flow_max flow_direction is_bidirectional"
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status bid_price"
_POINT_NOTES = "name company_name daily_scheduled_flow design_capacity operating_capacity is_firm edi_id"
_STORAGE_RATES = "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max"
_STORAGE_NOTES = "name owner_name storage_type daily_withdrawal_max seasonal_withdrawal_max"
_REGULATOR = TableSchema(
    f"{_EDGE} reduction_factor_min reduction_factor_max flow_min flow_max status directionality discharge_coefficient "
    "design_flow_rate design_inlet_pressure design_outlet_pressure pipeline_name",
    _EDGE,
    _FLOW_LIMITS,
)
SCHEMAS = {
    "junction": TableSchema(
        "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon", "id p_min p_max", "elevation"
    ),
    "pipe": TableSchema(
        f"{_EDGE} diameter length friction_factor p_min p_max status is_bidirectional pipeline_name "
        "num_spatial_discretization_points",
        f"{_EDGE} diameter length friction_factor",
        f"{_FLOW_LIMITS} roughness",
    ),
    "compressor": TableSchema(
        f"{_EDGE} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min "
        "outlet_p_max status operating_cost directionality compressor_station_name pipeline_name "
        "total_installed_power num_compressor_units compressor_type design_suction_pressure "
        "design_discharge_pressure max_compressed_volume design_fuel_required design_electric_power_required "
        "num_units_for_peak_service peak_year",
        f"{_EDGE} c_ratio_max",
        f"{_FLOW_LIMITS} efficiency",
    ),
    "regulator": _REGULATOR,
    "control_valve": _REGULATOR,
    "valve": TableSchema(f"{_EDGE} status flow_coefficient pipeline_name", _EDGE, _FLOW_LIMITS),
    "short_pipe": TableSchema(f"{_EDGE} status is_bidirectional pipeline_name", _EDGE, _FLOW_LIMITS),
    "resistor": TableSchema(
        f"{_EDGE} drag diameter status is_bidirectional pipeline_name", f"{_EDGE} drag", _FLOW_LIMITS
    ),
    "loss_resistor": TableSchema(
        f"{_EDGE} p_loss status is_bidirectional pipeline_name", f"{_EDGE} p_loss", _FLOW_LIMITS
    ),
    "receipt": TableSchema(
        "id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price "
        + _POINT_NOTES,
        "id junction_id injection_nominal",
    ),
    "delivery": TableSchema(f"{_WITHDRAWAL} {_POINT_NOTES}", "id junction_id withdrawal_nominal", "priority"),
    "transfer": TableSchema(
        f"{_WITHDRAWAL} offer_price exchange_point_name pipeline_name other_pipeline_name design_pressure "
        "meter_capacity daily_scheduled_flow",
        "id junction_id withdrawal_nominal",
        "is_firm",
    ),
    "storage": TableSchema(
        "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max base_gas_capacity "
        "total_field_capacity initial_field_capacity_percent reduction_factor_max c_ratio_max status "
        f"{_STORAGE_RATES} {_STORAGE_NOTES} edi_id",
        "id junction_id flow_injection_rate_max flow_withdrawal_rate_max",
        "pressure_nominal capacity working_gas_capacity",
    ),
}
# GasModels' manual gives storage these columns, and its reader those above. Only this layout has a name in the tenth.
_STORAGE_AS_IN_THE_MANUAL = (
    f"id junction_id pressure_nominal {_STORAGE_RATES} capacity status {_STORAGE_NOTES} base_gas_capacity "
    "working_gas_capacity total_field_capacity edi_id"
)
_SPELLINGS = {  # as published files have them
    "f_junction": "fr_junction",
    "t_junction": "to_junction",
    "totat_installed_power": "total_installed_power",
    "max_compressed_volumne": "max_compressed_volume",
}


def parse_number(text: str) -> float:
    """Return the number in a text, as infinite if it stands for no limit. Raise ValueError for anything else."""
    if not _NUMBER.fullmatch(text.strip()):
        raise ValueError(f"{quoted(text)}, and must be a number")
    value = float(text)
    return math.copysign(math.inf, value) if abs(value) >= _INFINITE_FROM else value


@dataclass
class MatgasRecord:
    """One component's values by column. A value that cannot be read is reported, and marks the record as faulty.

    `notes` holds a sentence for each thing about the component that is assumed or not modelled.
    """

    source: MatgasFile
    kind: str
    line: int
    values: dict[str, str]
    faulty: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.values.get("id", "")

    @property
    def place(self) -> str:
        return f"{self.source.place(self.line)}, {self.kind} {self.id}".rstrip()

    def refuse(self, message: str) -> None:
        self.source.problems.append(Problem(self.place, message))
        self.faulty = True

    def number(self, column: str, default: float = math.nan) -> float:
        try:
            return parse_number(self.values[column]) if column in self.values else default
        except ValueError as error:
            self.refuse(f"{column} is {error}.")
            del self.values[column]  # so that it is reported once
            return default

    def lower_limit(self, column: str) -> float:
        """Return the lower limit of a quantity that cannot be negative. A missing or infinite limit is zero."""
        value = self.number(column, 0.0)
        return 0.0 if value == -math.inf else value

    def optional_number(self, column: str) -> float | None:
        """Return a column's finite number, or None if it is missing or holds a placeholder."""
        text = self.values.get(column, "").strip()
        return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None

    def choice(self, column: str, default: int, allowed: Sequence[int] = (0, 1)) -> int:
        value = self.number(column, default)
        if value in allowed:
            return int(value)
        self.refuse(f"{column} is {self.values.pop(column)}, and must be {' or '.join(map(str, allowed))}.")
        return default

    @property
    def active(self) -> bool:
        return self.choice("status", 1) == 1


def read_records(source: MatgasFile, kind: str) -> list[MatgasRecord] | None:
    """Return the rows of one table, joined with its `_data` extension, or None if its columns cannot be told."""
    matrix = source.matrices.get(kind)
    schema = SCHEMAS[kind]
    if matrix is None or not matrix.rows:
        return []
    columns = _named_columns(matrix, schema.known) or _standard_columns(kind, matrix)
    if not _check_columns(source, kind, matrix, columns):
        return None
    standard = columns if kind == "storage" and "status" in columns else schema.columns
    compulsory = {*standard[: standard.index("status") + 1], *schema.required.split()}
    compulsory |= set() if "friction_factor" in columns else {"roughness"}
    records = []
    for row in matrix.rows:
        record = MatgasRecord(source, kind, row.line, dict(zip(columns, row.texts, strict=False)))
        if missing := [name for name in columns[len(row.texts) :] if name in compulsory]:
            record.refuse(f"the row has only {len(row.texts)} values, which leaves none for {', '.join(missing)}.")
        elif not record.id.strip():
            record.refuse("its id is empty.")
        records.append(record)
    _join_extension(source, kind, records)
    return records


def unknown_columns(kind: str, records: Sequence[MatgasRecord]) -> list[str]:
    """Return the columns that hold values and that the format does not define."""
    return sorted({name for record in records for name in record.values}.difference(SCHEMAS[kind].known))


def _standard_columns(kind: str, matrix: Matrix) -> list[str]:
    if kind == "storage" and not _NUMBER.fullmatch("".join(matrix.rows[0].texts[9:10])):
        return _STORAGE_AS_IN_THE_MANUAL.split()
    return SCHEMAS[kind].columns


def _named_columns(matrix: Matrix, known: Sequence[str]) -> list[str]:
    """Return the columns named by a comment above the rows: one marked as a header, or else the most like one."""
    best: list[str] = []
    best_count = _HEADER_WORDS
    for comment in map(str.lower, matrix.comments):
        # Units in brackets, as in "length (m)", are not columns.
        words = re.findall(r"\w+", re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", comment.removeprefix(_DECLARED_COLUMNS)))
        words = [_SPELLINGS.get(word, word) for word in words]
        if comment.startswith(_DECLARED_COLUMNS):
            return words
        if words[:1] in (["columns"], ["column_names"]):
            words = words[1:]
        count = len(set(words).intersection(known))
        if count >= best_count and (2 * count > len(words) or words[0] == "id"):
            best = words
            best_count = count
    return best


def _check_columns(source: MatgasFile, kind: str, matrix: Matrix, columns: Sequence[str]) -> bool:
    """Report missing, repeated and surplus columns, and return whether the table can be read."""
    schema = SCHEMAS[kind]
    unknown = [name for name in columns if name not in schema.known]
    extension = source.matrices.get(f"{kind}_data")
    given = {*columns, *(_named_columns(extension, schema.known) if extension and extension.rows else ())}
    given |= {"friction_factor"} if "roughness" in given else set()
    missing = [name for name in schema.required.split() if name not in given]
    repeated = [name for name, count in Counter(columns).items() if count > 1 and name in schema.known]
    for name in missing:
        misspelt = [other for other in unknown if did_you_mean(other, [name])]
        hint = f" Is {quoted(misspelt[0])} meant to be that?" if misspelt else ""
        source.refuse(matrix.line, f"the comment that names the columns of mgc.{kind} has no {name}.{hint}")
    for name in repeated:
        source.refuse(matrix.line, f"the comment that names the columns of mgc.{kind} has {name} twice.")
    too_long = [row for row in matrix.rows if len(row.texts) > len(columns)]
    if too_long:
        message = f"the row has more values than the {len(columns)} named columns of mgc.{kind}. The rest are not used."
        source.warn(too_long[0].line, message)
    return not missing and not repeated


def _join_extension(source: MatgasFile, kind: str, records: Sequence[MatgasRecord]) -> None:
    extension = source.matrices.get(f"{kind}_data")
    if extension is None or not extension.rows:
        return
    columns = _named_columns(extension, SCHEMAS[kind].known)
    if not columns:
        source.refuse(extension.line, f"mgc.{kind}_data needs a line above it such as {_DECLARED_COLUMNS} elevation")
    elif len(extension.rows) != len(records):
        counts = f"{len(extension.rows)} rows, and mgc.{kind} has {len(records)}"
        source.refuse(extension.line, f"mgc.{kind}_data has {counts}. Give one for each, in the same order.")
    else:
        for record, row in zip(records, extension.rows, strict=True):
            values = dict(zip(columns, row.texts, strict=False))
            if len(row.texts) != len(columns):
                source.refuse(row.line, f"the row must have one value for each of {', '.join(columns)}.")
            elif values.get("id", record.id) != record.id:
                source.refuse(row.line, f"the row must be that of {kind} {record.id}, to keep the order of mgc.{kind}.")
            else:
                record.values |= values
