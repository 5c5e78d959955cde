"""XML files whose namespaces differ from one version of a standard to the next."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import reading
from acel_fenics.inputs.text import is_number, read_text


def is_markup(path: Path) -> bool:
    """Whether a file starts as XML does."""
    with reading(path, "text"), path.open("rb") as file:
        return file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_markup(path: Path, root: str, what: str) -> Element:
    """Its root, which must have this tag, with no namespace in any tag."""
    with reading(path, what):
        try:
            found = ElementTree.parse(path).getroot()
        except ElementTree.ParseError:  # it may have been saved anew, in another encoding than it declares
            found = ElementTree.fromstring(read_text(path).strip())
    for element in found.iter():
        element.tag = element.tag.rpartition("}")[2]
    if found.tag.lower() != root.lower():
        raise InputError(f"{path} is not {what}: its root is <{found.tag}>")
    return found


def value_at(element: Element, path: str, default: float | None = None) -> float:
    """The number in a descendant."""
    text = (element.findtext(path) or "").strip()
    if not text and default is not None:
        return default
    if not is_number(text) or "," in text:
        raise InputError(f"its {path} is {text or 'missing'}, where a number is needed")
    return float(text.lower().replace("d", "e"))
