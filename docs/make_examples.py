"""The folder `examples` as pages of the site: each project with its files, and the notebook."""

import json
import re
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
NOTEBOOK = EXAMPLES / "notebook" / "tour.ipynb"
SOURCES = {".py", ".toml", ".in", ".ini", ".txt", ".ipynb"}


def from_example(text: str, folder: Path) -> str:
    """Rewrite the relative links of a text in `folder`, so that they start from docs/."""

    def moved(link: re.Match[str]) -> str:
        path = (folder / link[1]).resolve().relative_to(EXAMPLES.parent.resolve()).as_posix()
        return f"]({path.removeprefix('docs/') if path.startswith('docs/') else f'../{path}'}"

    return re.sub(r"\]\((?!\w+:|#)([^)#\s]+)(?=[)#])", moved, text)


def sources(folder: Path) -> list[Path]:
    """Return an example's own files, without what running or installing it leaves behind."""
    litter = re.compile(r"(^|/)(\.|out/|build/|[^/]*\.egg-info/)")
    files = sorted(path for path in folder.rglob("*") if path.suffix in SOURCES)
    return [path for path in files if not litter.search(path.relative_to(folder).as_posix())]


def download(path: Path, folder: Path) -> str:
    return f"{{download}}`{path.relative_to(folder).as_posix()} <../examples/{path.relative_to(EXAMPLES).as_posix()}>`"


def project(folder: Path) -> str:
    readme = folder / "README.md"
    text = readme.read_text(encoding="utf-8").partition("\n")[2] if readme.exists() else ""
    text = re.sub(r"^(?=##+ )", "#", from_example(text, folder), flags=re.MULTILINE)
    return f"## {folder.name}\n{text}\nFiles: {', '.join(download(path, folder) for path in sources(folder))}\n"


def page() -> str:
    return "\n".join(project(folder) for folder in sorted(EXAMPLES.iterdir()) if sources(folder))


def notebook() -> str:
    """Return the notebook's text and code, under its own title. The build does not run it."""
    parts = []
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        text = "".join(cell["source"])
        parts.append(f"```python\n{text}\n```" if cell["cell_type"] == "code" else from_example(text, NOTEBOOK.parent))
    return re.sub(r"\A# .*", f"Download {download(NOTEBOOK, NOTEBOOK.parent)}.", "\n\n".join(parts))
