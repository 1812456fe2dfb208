"""BibTeX entries as readers see them."""

import re


def fields_of(entry: str) -> dict[str, str]:
    """The fields of a BibTeX entry, as plain text."""
    found = re.findall(r'(\w+)\s*=\s*(\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|"[^"]*"|\d+)', entry)
    return {name.lower(): " ".join(re.sub(r'\\url|[{}"\\]', "", value).split()) for name, value in found}


def reference(entry: str) -> str:
    """A BibTeX entry as a line of plain text."""
    fields = fields_of(entry)
    fields["author"] = fields.get("author", "").replace(" and others", " et al").replace(" and ", "; ")
    fields["doi"] = f"doi:{fields['doi']}" if "doi" in fields else fields.get("url", "")
    order = "author year title journal booktitle school howpublished publisher note doi"
    return ". ".join(fields[name].rstrip(".") for name in order.split() if fields.get(name)) + "."
