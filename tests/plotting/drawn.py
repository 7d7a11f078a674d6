"""Read back what a picture shows."""

from xml.etree import ElementTree


def arrows(ax, name):
    """Return the start and the end of each arrow of a kind."""
    paths = [path for c in ax.collections if c.get_gid() == name for path in c.get_paths()]
    return [(tuple(path.vertices[0]), tuple(path.vertices[-1])) for path in paths]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def svg_texts(path):
    return [text.text for text in ElementTree.parse(path).iterfind(".//{*}text")]
