"""Tables by time, for a series that may have dates."""

import pandas as pd

from bayes_eou.data.epoch import dates_of
from bayes_eou.data.series import Series


def with_dates(table: pd.DataFrame, series: Series) -> pd.DataFrame:
    """With a last column ``date``, for the times in its column or its index ``t``."""
    dates = dates_of(series, table.get("t", table.index))
    return table if dates is None else table.assign(date=dates)
