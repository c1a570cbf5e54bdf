"""The example of docs/firmware.md, built outside the tree in each way, and run."""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest
from harness import ROOT, run, wait_for

pytestmark = pytest.mark.release

GUIDE = ROOT / "docs/firmware.md"
STRICT = ["-std=c11", "-Wall", "-Wpedantic", "-Werror"]


def call(*argv, **options):
    result = subprocess.run(argv, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def cmake(source, build, *options):
    call("cmake", "-S", source, "-B", build, *options)
    call("cmake", "--build", build, "--parallel", "2")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The library alone, installed and then moved, as a package would be."""
    work = tmp_path_factory.mktemp("library")
    cmake(ROOT, work / "build", "-DZIRCON_TOOLS=OFF", "-DCMAKE_INSTALL_LIBDIR=lib")
    call("cmake", "--install", work / "build", "--prefix", work / "staged")
    return (work / "staged").rename(work / "installed")


@pytest.fixture
def project(net, tmp_path):
    """A copy of the example, with the header that the guide's `enroll` writes for it."""
    net.enroll(*re.search(r"^build/zircon enroll net (.*)", GUIDE.read_text(), re.M)[1].split())
    copy = shutil.copytree(ROOT / "examples", tmp_path / "project")
    shutil.copy(net.dir / "nodes/s1.h", copy)
    return copy


def check_readings(net, project, program):
    """The second run goes on from the counter that the first one saved."""
    gateway = net.gateway()
    for seq in 1, 2:
        call(project / program, cwd=project, env={"GATEWAY_PORT": str(gateway.port)})
        gateway.wait_readings(1, origin="s1", seq=seq, path=["s1"], data="21.5")


def pkg_config(prefix, *options):
    environment = os.environ | {"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
    return shlex.split(call("pkg-config", *options, "zircon", env=environment))


def use_adapter(project, name):
    sensor = project / "sensor.c"
    sensor.write_text(sensor.read_text().replace("portable", name))


def test_the_guide_works_as_written(net, project):
    program = re.search(r"```c\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]
    assert program == (project / "sensor.c").read_text()

    compile_line = re.search(r"^cc (.*\\\n)*.*", GUIDE.read_text(), re.MULTILINE)[0]
    for name, target in ("examples", project), ("src", ROOT / "src"), ("include", ROOT / "include"):
        (net.dir.parent / name).symlink_to(target)
    call(compile_line, shell=True, cwd=net.dir.parent)
    check_readings(net, project, "../sensor")


def test_the_example_is_cpp_too_and_outlasts_a_revocation(net, project, prefix):
    call("cc", *STRICT, "-c", "device.c", *pkg_config(prefix, "--cflags"), cwd=project)
    call("c++", "-std=c++11", *STRICT[1:], "-xc++", "sensor.c", "-xnone", "device.o",
         *pkg_config(prefix, "--cflags", "--libs"), "-o", "sensor", cwd=project)
    net.enroll("stolen")
    gateway = net.gateway("--key-grace", "0.01")
    net.run("revoke", "stolen")
    wait_for(lambda: net.log(event="key", epoch=3), "both key changes")
    gateway.stop()
    check_readings(net, project, "sensor")


def test_find_package(net, project, prefix):
    cmake(project, project / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    check_readings(net, project, "build/sensor")


def test_find_package_with_an_adapter(net, project, prefix):
    use_adapter(project, "nettle")
    with open(project / "CMakeLists.txt", "a") as file:
        file.write("target_link_libraries(sensor PRIVATE zircon::nettle nettle)\n")
    cmake(project, project / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    check_readings(net, project, "build/sensor")


def test_fetch_content(net, project, tmp_path):
    repository = tmp_path / "repository"
    for directory in "cmake", "include", "src":
        shutil.copytree(ROOT / directory, repository / directory)
    shutil.copy(ROOT / "CMakeLists.txt", repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in "init -b main", "add .", "commit -m copy":
        call(*git, *command.split())

    cmake(project, project / "build", f"-DZIRCON_REPOSITORY={repository}")
    check_readings(net, project, "build/sensor")


def test_pkg_config(net, project, prefix):
    assert pkg_config(prefix, "--modversion")[0] in run("--version").stdout
    call("cc", *STRICT, "sensor.c", "device.c", *pkg_config(prefix, "--cflags", "--libs"),
         "-o", "sensor", cwd=project)
    check_readings(net, project, "sensor")


def test_pkg_config_with_psa(net, project, prefix):
    use_adapter(project, "psa")
    (project / "start.c").write_text(
        "#include <psa/crypto.h>\n"
        "__attribute__((constructor)) static void start(void) { psa_crypto_init(); }\n")
    adapter = pkg_config(prefix, "--variable=adapterdir")[0] + "/psa.c"
    call("cc", *STRICT, "sensor.c", "device.c", "start.c", adapter,
         *pkg_config(prefix, "--cflags", "--libs"), "-lmbedcrypto", "-o", "sensor", cwd=project)
    check_readings(net, project, "sensor")


def test_the_headers_serve_cpp(prefix):
    program = """
        #include <zircon/aes.h>
        #include <zircon/slip.h>
        int main() { return !zircon_status_name(ZIRCON_OK) || !zircon_portable_aes.key_size; }
    """
    call("c++", "-Wall", "-Werror", "-xc++", "-", *pkg_config(prefix, "--cflags", "--libs"),
         "-o", os.devnull, input=program)


def test_the_library_needs_only_three_functions_and_has_no_state(prefix):
    symbols = [line.split()[-2:] for line in call("nm", prefix / "lib/libzircon.a").splitlines()
               if " " in line]
    needed = {name for kind, name in symbols if kind == "U"}
    needed -= {name for kind, name in symbols if kind != "U"}
    assert {name for name in needed if not name.startswith("_")} <= {"memcpy", "memmove", "memset"}
    assert not [name for kind, name in symbols if kind in "bBC"]


def test_the_manifests_agree_with_the_build(prefix):
    """No SDK builds them here, so this much is checked: their version, and their files."""
    version = pkg_config(prefix, "--modversion")[0]
    manifest = json.loads((ROOT / "library.json").read_text())
    assert manifest["version"] == version
    assert f'version: "{version}"' in (ROOT / "idf_component.yml").read_text()

    selected = set()
    for rule in manifest["build"]["srcFilter"]:
        matches = {f"{path.name}.o" for path in (ROOT / "src").glob(rule[2:-1])}
        selected = selected | matches if rule[0] == "+" else selected - matches
    assert selected == set(call("ar", "t", prefix / "lib/libzircon.a").split())
