"""Mend a fault of the theme's extensions."""

from typing import Any


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _drop_thebe(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """sphinx-thebe declares its constants twice, which is a script error; the book has no Thebe."""

    def is_thebe(script: Any) -> bool:
        return "thebe" in f"{script.filename} {script.attributes.get('body')}".lower()

    context["script_files"] = [s for s in context.get("script_files", []) if not is_thebe(s)]
