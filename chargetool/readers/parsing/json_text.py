"""JSON files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from chargetool.errors import InputError
from chargetool.readers.parsing.files import COPY_AGAIN, read_text


def read_json(path: Path) -> Any:
    def refuse(word: str) -> None:
        raise InputError(f"a number is {word}, not finite", "Check that the run converged.", path)

    try:
        return json.loads(read_text(path), parse_constant=refuse)
    except (json.JSONDecodeError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise InputError("the JSON is truncated or damaged", COPY_AGAIN, path, line) from error
