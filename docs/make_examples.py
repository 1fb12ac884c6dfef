"""The folder `examples` as pages of the site: each project with its files, and the notebook."""

import json
import os
import re
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
REFERENCE = Path(__file__).parent / "reference"
NOTEBOOK = EXAMPLES / "notebook" / "tour.ipynb"
SOURCES = {".py", ".toml", ".in", ".ini", ".txt", ".ipynb"}


def with_links_moved(text: str, folder: Path, page_folder: Path = REFERENCE) -> str:
    """Rewrite the relative links of a text in `folder`, so that they start from the folder of a page."""

    def moved(link: re.Match[str]) -> str:
        return f"]({Path(os.path.relpath(folder / link[1], page_folder)).as_posix()}"

    return re.sub(r"\]\((?!\w+:|#)([^)#\s]+)(?=[)#])", moved, text)


def sources(folder: Path) -> list[Path]:
    """Return an example's own files, without what running or installing it leaves behind."""
    litter = re.compile(r"(^|/)(\.|out/|build/|[^/]*\.egg-info/)")
    files = sorted(path for path in folder.rglob("*") if path.suffix in SOURCES)
    return [path for path in files if not litter.search(path.relative_to(folder).as_posix())]


def download(path: Path, folder: Path) -> str:
    address = Path(os.path.relpath(path, REFERENCE)).as_posix()
    return f"{{download}}`{path.relative_to(folder).as_posix()} <{address}>`"


def project(folder: Path) -> str:
    readme = folder / "README.md"
    text = readme.read_text(encoding="utf-8").partition("\n")[2] if readme.exists() else ""
    text = re.sub(r"^(?=##+ )", "#", with_links_moved(text, folder), flags=re.MULTILINE)
    return f"## {folder.name}\n{text}\nFiles: {', '.join(download(path, folder) for path in sources(folder))}\n"


def page() -> str:
    return "\n".join(project(folder) for folder in sorted(EXAMPLES.iterdir()) if sources(folder))


def notebook() -> str:
    """Return the notebook's text and code, under its own title. The build does not run it."""
    parts = []
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        text = "".join(cell["source"])
        is_code = cell["cell_type"] == "code"
        parts.append(f"```python\n{text}\n```" if is_code else with_links_moved(text, NOTEBOOK.parent))
    return re.sub(r"\A# .*", f"Download {download(NOTEBOOK, NOTEBOOK.parent)}.", "\n\n".join(parts))
