"""Read a data file of any supported kind."""

from pathlib import Path

from proper_ep.files.arrays import read_arrays
from proper_ep.files.rows import text_sheet, workbook_sheet
from proper_ep.files.table import Data, read_table

_OTHER_FORMATS = (".xls", ".ods", ".pkl", ".pickle", ".npy", ".parquet", ".json")


def read_data(
    path: Path,
    target: str = "y",
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Data:
    suffix = path.suffix.lower()
    try:
        if suffix in _OTHER_FORMATS:
            raise ValueError(f"{suffix} is not supported; save as CSV, TSV, .xlsx, .npz or .mat")
        if suffix in (".npz", ".mat"):
            return read_arrays(path, target)
        is_workbook = suffix in (".xlsx", ".xlsm")
        rows = workbook_sheet(path, sheet) if is_workbook else text_sheet(path, encoding)
        return read_table(rows, target, decimal)
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
