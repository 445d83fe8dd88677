import grimp
import networkx as nx


def test_no_module_is_on_an_import_circle():
    """The contracts in pyproject.toml go by folder. This also sees a circle through a package's __init__."""
    imports = grimp.build_graph("structctl", "structctl_worker", "structctl_schema", cache_dir=None)
    graph = nx.DiGraph(
        [(own, other) for own in imports.modules for other in imports.find_modules_directly_imported_by(own)]
    )
    assert len(graph) > 200 and [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []
