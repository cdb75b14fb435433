"""Builds the manual as a site, from the README, docs/ and the docstrings. A warning is an error.

python manual/build.py
"""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parent
FOLDER = ROOT / "build/manual"
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)([^)#\s]+)")


def gather(pages: Path) -> None:
    shutil.copytree(ROOT / "docs/figures", pages / "figures")
    for source in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")):
        text = _relinked(source, pages)
        (pages / _page_name(source)).write_text(text, encoding="utf-8")
    shutil.copy(HERE / "tables.css", pages)
    (pages / "api").mkdir()
    for name, page in tomllib.loads((HERE / "api.toml").read_text(encoding="utf-8")).items():
        parts = [f"# {page['title']}", *(f"::: {module}" for module in page["modules"])]
        (pages / f"api/{name}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def _page_name(source: Path) -> str:
    return "index.md" if source.name == "README.md" else source.name


def _relinked(source: Path, pages: Path) -> str:
    """The pages lie side by side, and any other file that they link to becomes a page."""

    def place(link: re.Match[str]) -> str:
        target = (source.parent / link[0]).resolve()
        if target.parent.name == "figures":
            return f"figures/{target.name}"
        if target.suffix == ".md" or not target.exists():  # the build names a broken link
            return _page_name(target)
        return _listing(target, pages)

    return _LINK.sub(place, source.read_text(encoding="utf-8"))


def _listing(target: Path, pages: Path) -> str:
    files = sorted(filter(Path.is_file, target.iterdir())) if target.is_dir() else [target]
    parts = [f"# {target.name}"]
    for file in files:
        parts += [f"## {file.name}"] * target.is_dir()
        parts += [f"````{file.suffix[1:] or 'text'}\n{file.read_text(encoding='utf-8')}````"]
    name = f"listing-{target.stem.lower()}.md"
    (pages / name).write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return name


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    gather(FOLDER / "pages")
    shutil.copy(HERE / "zensical.toml", FOLDER)
    done = subprocess.run([sys.executable, "-m", "zensical", "build", "--strict"], cwd=FOLDER)
    if done.returncode:
        sys.exit(done.returncode)
    print(f"browse it with: python -m http.server --bind 127.0.0.1 -d {FOLDER / 'site'}")


if __name__ == "__main__":
    main()
