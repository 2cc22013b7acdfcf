"""Notes on a site which further files a study has read, so that its outputs never replace them."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from cogenopt.model.site import Site


def with_input_file(site: Site, source: object) -> Site:
    """The site with `source` among its input files, if that is a file rather than a table or a keyword."""
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        return site
    return replace(site, input_files=(*site.input_files, str(Path(source).absolute())))
