"""DataFrames as CSV in which users' names stay text."""

from collections.abc import Mapping

import pandas as pd

from .. import words
from ..atomic import spreadsheet_text


def csv_text(table: pd.DataFrame) -> str:
    flat = table.reset_index(drop=not any(table.index.names))
    for column in flat.columns:
        if not pd.api.types.is_numeric_dtype(flat[column]):
            flat[column] = [_cell(value) for value in flat[column]]
    return flat.rename(columns=spreadsheet_text).to_csv(index=False, lineterminator="\n")


def _cell(value: object) -> object:
    return spreadsheet_text(words.staff(value) if isinstance(value, Mapping) else value)
