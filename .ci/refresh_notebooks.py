"""Run notebooks in place, and save the figure of each cell tagged ``figure:NAME`` in figures/."""

import base64
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from lwfa.report.page import without_progress_bars

ROOT = Path(__file__).resolve().parents[1]
WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path: Path) -> None:
    """Store one notebook's outputs, without what changes from run to run, and its figures."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, kernel_name="python3", record_timing=False, store_widget_state=False
    ).execute()
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = without_progress_bars(cell.outputs)
            for output in cell.outputs:
                # Without its kernel a widget is an error message, which would hide its still image.
                output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path)
    for cell in notebook.cells:
        for tag in cell.metadata.get("tags", ()):
            if tag.startswith("figure:"):
                image = next(
                    o.data["image/png"] for o in cell.outputs if "image/png" in o.get("data", {})
                )
                name = f"{path.stem.split('_')[0]}_{tag.removeprefix('figure:')}.png"
                (ROOT / "figures" / name).write_bytes(base64.b64decode(image))


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(ROOT.glob("notebooks/*.ipynb")):
        print(path.name, flush=True)
        refresh(path)
