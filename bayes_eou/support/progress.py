"""A progress bar for people, and none for logs."""

import sys
import warnings
from typing import Any


def progress_bar(total: int | None, label: str, *, wanted: bool) -> Any:
    """A tqdm bar that shows after a second, on a terminal or in a notebook only."""
    with warnings.catch_warnings():
        # Without ipywidgets tqdm warns, and then draws a perfectly good bar of text.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    # Left unsaid, so that tqdm's own TQDM_DISABLE counts.
    hidden = {} if wanted and watched else {"disable": True}
    return tqdm(total=total, desc=label, leave=False, delay=1, **hidden)
