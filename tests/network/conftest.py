import warnings

import pytest

import bsdsym as bs


@pytest.fixture
def write(tmp_path):
    """Write text or bytes, exactly as given, to a file and return its path."""

    def write(content, name="network.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """Read content as a graph, without its warnings."""

    def read(content, name="network.txt", **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bs.BsdsymWarning)
            return bs.read_graph(write(content, name), **options)

    return read


@pytest.fixture(scope="session")
def heard():
    """Call a function, and return its result and its warnings, but for the routine one."""

    def heard(function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = function(*arguments, **options)
        said = (str(warning.message) for warning in caught)
        return result, " ".join(text for text in said if " was made simple" not in text)

    return heard


@pytest.fixture(scope="session")
def edges():
    """The edges of a graph, as a set of unordered pairs of labels."""

    def edges(graph):
        return {
            frozenset((label, graph.labels[j]))
            for i, label in enumerate(graph.labels)
            for j in graph.indices[graph.indptr[i] : graph.indptr[i + 1]]
        }

    return edges


@pytest.fixture(scope="session")
def contents():
    """The weight of each edge or group of a graph, by its layer and its members."""

    def contents(graph):
        return {
            (layer or "", *group): weight
            for layer in graph.layers or [None]
            for group, weight in zip(graph.groups(layer), graph.weights(layer), strict=True)
        }

    return contents
