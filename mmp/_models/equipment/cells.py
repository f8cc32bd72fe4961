"""What one cell of an equipment list holds."""

import datetime
import re

import numpy as np

_PLAIN_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_QUANTITY = re.compile(r"[<>~=]*\s*[-+]?\.?\d[\d.,'\s]*(e[-+]?\d+)?\s*(%|\w+)?", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def is_empty(cell: object) -> bool:
    import pandas as pd

    return not cell.strip() if isinstance(cell, str) else pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def parsed(cell: object) -> object:
    """Text that is a plain number, true or false, as that. Anything else as it is."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    return float(text) if _PLAIN_NUMBER.fullmatch(text) else _FLAGS.get(text.lower(), cell)


def is_prose(cell: object) -> bool:
    """Whether it is words, a date or a tick; and not a quantity, however it is written, nor a law."""
    if isinstance(cell, str):
        return not _QUANTITY.fullmatch(cell.strip())
    return isinstance(cell, bool | np.bool_ | datetime.date | datetime.time)


def name_in(cell: object) -> str:
    """A cell as a name. An empty cell elsewhere in its column turns integers into floats."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
