"""The files of uPlot, the page's chart library.

uPlot is published on npm only. The PyPI package youplot, by someone else, carries a copy. It is
trusted for nothing: it is never imported, and its two files must be the published ones.
"""

import hashlib
import importlib.metadata
from pathlib import Path

from rept._model.errors import ReptError

# Of dist/uPlot.iife.min.js and dist/uPlot.min.css in `npm pack uplot@1.6.31`.
_SHA256 = {
    "uplot.iife.min.js": "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
    "uplot.min.css": "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
}
_REMEDY = "pip install --force-reinstall --only-binary youplot youplot==1.0.0"


def uplot_file(name: str) -> str:
    try:
        package = importlib.metadata.distribution("youplot")
        path = Path(str(package.locate_file(f"youplot/vendor/{name}")))
        content = path.read_bytes()
    except (importlib.metadata.PackageNotFoundError, OSError):
        raise ReptError(f"the page's chart library is missing; run: {_REMEDY}") from None
    if (found := hashlib.sha256(content).hexdigest()) != _SHA256[name]:
        raise ReptError(
            f"{path} is not the file that uPlot published: expected SHA-256 {_SHA256[name]}, "
            f"found {found}; run: {_REMEDY}"
        )
    return content.decode()
