"""The few helpers that give the book's chapters one look."""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import Markdown, display

__all__ = ["show_source", "table", "use_style"]


def use_style() -> None:
    """Give Matplotlib the book's sizes and colours.

    Examples
    --------
    >>> from hgtlib.notebook import use_style
    >>> use_style()
    """
    with resources.as_file(resources.files(__package__) / "plot" / "book.mplstyle") as style:
        plt.style.use(style)


def table(header: Sequence[str], rows: Iterable[Iterable[Any]], digits: int = 3) -> Markdown:
    """Return a table to display, with floats shown to some significant digits.

    Examples
    --------
    >>> from hgtlib.notebook import table
    >>> print(table(["name", "value"], [["third", 1 / 3]]).data)
    | name | value |
    | --- | --- |
    | third | 0.333 |
    """

    def text(value: Any) -> str:
        if getattr(value, "shape", None) == ():
            value = value.item()
        if not isinstance(value, float):
            return str(value)
        if value != value:
            return "none"
        if 10**digits <= abs(value) < 1e6:
            return f"{value:,.0f}"
        return f"{value:#.{digits}g}".rstrip(".") if value else "0"

    lines = [header, ["---"] * len(header), *([text(value) for value in row] for row in rows)]
    return Markdown("\n".join(f"| {' | '.join(line)} |" for line in lines))


def show_source(function: Callable[..., Any]) -> None:
    """Display a function's code, without its docstring.

    Examples
    --------
    >>> from hgtlib.notebook import show_source, table
    >>> show_source(table)
    <IPython.core.display.Markdown object>
    """
    code = re.sub(r' *""".*?"""\n+', "", inspect.getsource(function), count=1, flags=re.DOTALL)
    display(Markdown(f"```python\n{code}```"))
