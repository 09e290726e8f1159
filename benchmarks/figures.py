"""Printing figures."""

import json
from typing import Any


def show(figures: Any, indent: str = "") -> None:
    """Print nested figures at once, to four digits."""
    for name, value in figures.items():
        if isinstance(value, dict) and any(isinstance(each, dict | list) for each in value.values()):
            print(f"{indent}{name}")
            show(value, indent + "  ")
        else:
            rounded = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.4g}"))
            print(f"{indent}{name}: {rounded}", flush=True)


def early(**figures: Any) -> dict[str, Any]:
    """Print figures that are known long before their section ends, and return them."""
    show(figures, "  ... ")
    return figures
