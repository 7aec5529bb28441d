from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_one_another_in_a_circle():
    """import-linter's rule compares siblings, so it misses a circle through an `__init__`."""
    graph = grimp.build_graph("server", "geodesy", "alp", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "server.session.session" in imports["server.fleet.connection"]
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
