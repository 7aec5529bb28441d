from contextlib import ExitStack, closing

import pytest

from tests.support.nodes import Node


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


@pytest.fixture
def nodes(db):
    with ExitStack() as stack:
        pair = Node(db), Node(db)
        for node in pair:
            stack.enter_context(closing(node.presence))
        yield pair
