"""An MkDocs hook that gives the site the layout of the repository.

MkDocs takes all pages from one folder. Ours link to each other across docs/, config/, data/ and
the top of the repository, so each is put at its path in the repository, and no link is rewritten.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
OTHER_PAGES = ["README.md", "CONTRIBUTING.md", "config/README.md", "data/README.md"]
LONG_CELL = 60  # characters
LINK = re.compile(r"\]\(([^)#:]+)[)#]")  # the path of a relative link


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Move docs/ to its place, and add the other pages and the files that any page links to."""
    paths = set(OTHER_PAGES)
    for file in list(files):
        if file.src_dir == config.docs_dir:
            files.remove(file)
            paths.add(f"docs/{file.src_uri}")
    for page in [ROOT / path for path in paths if path.endswith(".md")]:
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.is_file():  # MkDocs reports the others as broken links
                paths.add(target.relative_to(ROOT.resolve()).as_posix())
    for path in sorted(paths):
        files.append(File(path, str(ROOT), config.site_dir, config.use_directory_urls))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Drop the comments that mark examples and generated figures, which would split paragraphs."""
    return re.sub(r"<!--.*?-->", "", markdown)


def on_page_content(content: str, **_: object) -> str:
    """Mark the table cells that hold sentences, and the flags, so that site.css can style them."""

    def cell(found: re.Match[str]) -> str:
        is_long = len(re.sub(r"<.*?>", "", found[1])) > LONG_CELL
        return f'<td class="sentences">{found[1]}</td>' if is_long else found[0]

    content = re.sub(r"<code>(?=--[\w-]+</code>)", '<code class="flag">', content)
    return re.sub(r"<td>(.*?)</td>", cell, content)
