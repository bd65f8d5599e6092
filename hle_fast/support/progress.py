"""The progress bar of every long job."""

from typing import Any


def progress_bar(
    title: str, total: float | None, unit: str, hidden: bool = False, delay: float = 0.3
) -> Any:
    """A bar on standard error if that is a terminal, once the work has taken `delay` seconds."""
    from tqdm import tqdm

    style: dict[str, Any] = {"unit": unit, "unit_scale": True, "leave": False, "delay": delay}
    return tqdm(desc=title, total=total, disable=hidden or None, **style)
