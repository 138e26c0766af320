"""The digest that a kernel's file keeps of the other files that are compiled into it."""

import hashlib
import re
from pathlib import Path

from beamhaul.provenance import PACKAGES, folder_of

ROOT = folder_of("beamhaul").parent
#: These have no compiled code, but types or constants that it uses.
DECLARATIONS = ("arguments.py", "boxes.py")


def kernel_files():
    files = (path for package in PACKAGES for path in sorted(folder_of(package).rglob("*.py")))
    return [path for path in files if "\n@kernel(" in path.read_text("utf-8")]


def compiled_into(path):
    """The files from which a file imports compiled code or its declarations, at any depth."""
    found = set()
    imports = rf"^from ((?:{'|'.join(PACKAGES)})[\w.]*) import (\([^)]*|.*)"
    for module, names in re.findall(imports, path.read_text("utf-8"), re.M):
        other = Path(ROOT, *module.split(".")).with_suffix(".py")
        text = other.read_text("utf-8") if other.exists() else ""
        gives_code = re.search("^from scenarios.compiling import", text, re.M) and re.search(
            r"\b[a-z]", names
        )
        if gives_code or other.name in DECLARATIONS:
            found |= {other, *compiled_into(other)}
    return found


def digest_line(path):
    """None for a kernel that stands alone."""
    if sources := "".join(other.read_text("utf-8") for other in sorted(compiled_into(path))):
        digest = hashlib.sha256(sources.encode()).hexdigest()[:12]
        return f"# Digest of the files compiled into this one: {digest}."
    return None
