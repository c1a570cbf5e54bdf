"""Fixtures for the end-to-end tests. harness.py and links.py hold what they are made of."""

import contextlib
import os
import shutil
import subprocess

import pytest

pytest.register_assert_rewrite("harness", "links", "traffic")

import harness  # noqa: E402
import links  # noqa: E402
import postgres  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--postgres", action="store_true",
                     help="keep the ledger of each test's network in PostgreSQL")


@pytest.fixture(scope="session")
def postgres_server():
    with postgres.Server() as started:
        yield started


@pytest.fixture(scope="session")
def go_verifier(tmp_path_factory):
    """The program of tests/verifier."""
    if not shutil.which("go") or not os.path.exists("/usr/share/gocode/src/golang.org/x/mod"):
        pytest.skip("Go or golang-golang-x-mod-dev is not installed")
    program = tmp_path_factory.mktemp("go") / "verify"
    subprocess.run(["go", "build", "-o", program], cwd=harness.ROOT / "tests/verifier", check=True,
                   env=os.environ | {"GO111MODULE": "off", "GOPATH": "/usr/share/gocode"})
    return program


@pytest.fixture
def cleanup():
    """An ExitStack that unwinds after the test."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def spawn(cleanup):
    """spawn(*argv, **popen) starts any program, and ends it after the test."""
    return lambda *argv, **options: cleanup.enter_context(harness.Process(argv, **options))


@pytest.fixture
def make_network(tmp_path, request):
    """make_network(*init_options, name="net") runs `zircon init`."""
    on_postgres = request.config.getoption("postgres", False)
    server = on_postgres and request.getfixturevalue("postgres_server")
    spawn = request.getfixturevalue("spawn")

    def make(*options, name="net"):
        if server and "--db" not in options:
            options += ("--db", postgres.url_of(server.new_database(), server))
        return harness.Network(tmp_path / name, spawn, *options)
    return make


@pytest.fixture
def net(make_network):
    """A new network of the chained profile."""
    return make_network()


@pytest.fixture(params=["chained", "paper"])
def any_net(request, make_network):
    """A new network of each profile in turn."""
    return make_network("--profile", request.param)


@pytest.fixture
def link(cleanup):
    """link(target, up=rule, down=rule, seed=1) puts a programmable UDP link before `target`."""
    return lambda *args, **options: cleanup.enter_context(links.Link(*args, **options))


@pytest.fixture
def listener(link):
    """A UDP port that answers nothing."""
    return link()


@pytest.fixture
def netns(cleanup):
    """netns() makes a network namespace, or skips the test where that is not allowed."""
    return lambda: cleanup.enter_context(links.Namespace())
