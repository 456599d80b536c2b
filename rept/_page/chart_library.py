"""plotly.js, the page's chart library, from the `plotly` package that its makers publish.

The package is read as files and never imported, which keeps `rept report` quick to start.
"""

import importlib.metadata
from pathlib import Path

from rept._model.errors import ReptError


def chart_library() -> str:
    """The script, after its licence. It ends with the notices of the code that it bundles."""
    try:
        package = importlib.metadata.distribution("plotly")
        path = Path(str(package.locate_file("plotly/package_data/plotly.min.js")))
        script = path.read_text(encoding="utf-8")
        licence = package.read_text("licenses/LICENSE.txt")
    except (importlib.metadata.PackageNotFoundError, OSError):
        script = licence = ""
    if not script or not licence:
        raise ReptError(
            "the page's chart library is missing; run: pip install --force-reinstall plotly"
        )
    return f"/*! plotly.js, the chart library below:\n{licence}*/\n{script}"
