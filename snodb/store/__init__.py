"""The Python interface. Each command is one method, which checks arguments and delegates."""

from snodb.store.calibration import CalibrationCommands
from snodb.store.data import DataCommands
from snodb.store.forward import ForwardCommands
from snodb.store.level1c import Level1cCommands
from snodb.store.operational import OperationalCommands
from snodb.store.record import RecordCommands
from snodb.store.showing import ShowingCommands
from snodb.store.solutions import SolutionCommands


class Store(
    DataCommands,
    ShowingCommands,
    CalibrationCommands,
    SolutionCommands,
    Level1cCommands,
    OperationalCommands,
    ForwardCommands,
    RecordCommands,
):
    """Every table comes back as a DuckDB relation: `.df()`, `.to_arrow_table()`, `.fetchall()`."""
