"""The `[vary]` table."""

from typing import Any

Vary = dict[str, Any]
