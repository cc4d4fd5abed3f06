"""Lays the site out like the repository, so that the same relative links work in both.

The manual goes under docs/, and every file that a page links to is added at its own path. A link to a missing file
is left for MkDocs to report.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
LINK_TARGET = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
FOLDER_PAGE = "index.md"


def on_files(files, config):
    manual = [file for file in files if file.src_dir == config.docs_dir]
    for file in manual:
        files.remove(file)
    pending = [ROOT / "README.md", *(Path(file.abs_src_path).resolve() for file in manual)]
    seen = set()
    while pending:
        path = pending.pop()
        if path in seen or not (path.exists() and path.is_relative_to(ROOT)):
            continue
        seen.add(path)
        uri = path.relative_to(ROOT).as_posix()
        if path.is_dir():
            file = File.generated(config, f"{uri}/{FOLDER_PAGE}", content=_listing(path))
        else:
            file = File.generated(config, uri, abs_src_path=str(path))
        file.inclusion = InclusionLevel.INCLUDED if uri.startswith("docs/") else InclusionLevel.NOT_IN_NAV
        files.append(file)
        if file.is_documentation_page():
            folder = (ROOT / file.src_uri).parent
            pending += [(folder / target).resolve() for target in LINK_TARGET.findall(file.content_string)]
    return files


def on_page_markdown(markdown, page, **_):
    """Point each link to a folder at the folder's listing."""
    folder = (ROOT / page.file.src_uri).parent
    return LINK_TARGET.sub(
        lambda link: f"{link[0].rstrip('/')}/{FOLDER_PAGE}" if (folder / link[0]).is_dir() else link[0], markdown
    )


def _listing(folder):
    names = sorted(path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return f"# {folder.relative_to(ROOT).as_posix()}\n\n" + "".join(f"- [`{name}`]({name})\n" for name in names)
