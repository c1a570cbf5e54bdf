"""`make install` and `make deb` in a clone of the repository, with the clone then removed."""

import os
import re
import shutil
import subprocess

import pytest

from harness import ROOT, commands, options_of, run

pytestmark = pytest.mark.release

DAEMONS = ["gateway", "relay", "send"]


def shell(script, *args, cwd="/"):
    """Runs a script that must succeed, with `args` as $1 and on. Returns all that it printed."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    result = subprocess.run(["bash", "-ec", script, "bash", *map(str, args)], cwd=cwd, env=env,
                            text=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, timeout=1200)
    assert result.returncode == 0, result.stdout[-4000:]
    return result.stdout


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    place = tmp_path_factory.mktemp("built")
    shell("""git clone -q "$1" clone
             make -C clone PACKAGES=no PREFIX="$PWD/installed" install deb
             mv clone/build/zircon_*.deb zircon.deb
             dpkg-deb -x zircon.deb unpacked""", ROOT.as_uri(), cwd=place)
    shutil.rmtree(place / "clone")
    return place


@pytest.fixture
def usr(built):
    return built / "unpacked/usr"


def assert_demo(output):
    assert all(word in output for word in ("rejected", "replay", "lost")), output


def test_the_installed_demo_runs_outside_the_checkout(built, tmp_path):
    assert_demo(shell('"$1" demo', built / "installed/bin/zircon", cwd=tmp_path))
    assert not list(tmp_path.iterdir())


def test_the_package_holds_what_make_install_does(built, usr):
    def files(prefix):
        return {str(path.relative_to(prefix)) for path in prefix.rglob("*") if path.is_file()}
    assert files(usr) == files(built / "installed")
    assert {"bin/zircon", "include/zircon/zircon.h", "share/doc/zircon/zircon.ini"} <= files(usr)
    assert list(usr.rglob("libzircon.a"))
    assert "libnettle" in shell('dpkg-deb -f "$1" Depends', built / "zircon.deb")


def test_dpkg_installs_it_and_the_services_run_as_their_user(built, tmp_path):
    """In a mount namespace whose system directories are overlays, so the machine stays as it is."""
    overlays = """
        mount -t tmpfs none /run
        for top in etc usr var; do
            mkdir /run/$top /run/$top.work
            mount -t overlay none -o lowerdir=/$top,upperdir=/run/$top,workdir=/run/$top.work /$top
        done
    """
    if os.path.exists("/var/lib/zircon"):
        pytest.skip("Zircon is installed on this machine")
    if subprocess.run(["unshare", "-m", "sh", "-ec", overlays], capture_output=True).returncode:
        pytest.skip("overlay mounts need root")
    output = shell('unshare -m -n bash -ec "$@"', overlays + """
        ip link set lo up
        # Slim images tell dpkg to leave out documentation.
        rm -f /etc/dpkg/dpkg.cfg.d/*
        dpkg --no-triggers -i "$0"
        export PATH=/usr/bin:/usr/sbin
        zircon demo

        as_zircon() { setpriv --reuid zircon --regid zircon --clear-groups "$@"; }
        cp /usr/share/doc/zircon/zircon.ini /etc/
        cd /var/lib/zircon
        as_zircon zircon init net
        as_zircon zircon enroll net r1 --role relay
        as_zircon zircon enroll net s1
        mv net/nodes/r1.key relay.key
        mv net/nodes/s1.key source.key
        trap 'kill $(jobs -p); wait' EXIT
        for name in gateway relay send; do
            command=$(sed -n 's/^ExecStart=//p' /usr/lib/systemd/system/zircon-$name.service)
            setpriv --reuid zircon --regid zircon --clear-groups $command </dev/null &
        done
        for _ in $(seq 300); do
            echo -n 21.5 >/dev/udp/127.0.0.1/7002 || true
            as_zircon zircon log net | grep -m 1 '"reading"' && break
            sleep 0.1
        done
        dpkg --no-triggers --purge zircon
        test ! -e /usr/bin/zircon -a -e net/secret.key
        """, built / "zircon.deb", cwd=tmp_path)
    assert_demo(output)
    assert '"path":["s1","r1"]' in output


def test_each_man_page_formats_cleanly_and_has_every_option(usr):
    man = 'LC_ALL=C MANWIDTH=200 man --warnings -M "$1/share/man" "$2"'
    overview = shell(man, usr, "zircon")
    for command in commands():
        page = shell(man, usr, f"zircon-{command}")
        assert f"zircon-{command}(1)" in overview and "troff:" not in page + overview
        assert all(f"--{name}" in page for name in options_of(run(command, "--help").stdout))


@pytest.mark.parametrize("line, offered", [
    ("en", "enroll"),
    ("help ro", "rotate"),
    ("enroll net --r", "--role --records --replace"),
    ("enroll net s1 --role ", "source relay gateway"),
    ("relay r1.key --check", "--check-config"),
    ("send ", ""),
])
def test_bash_completes(usr, line, offered):
    words = shell("""source "$1"; shift
                     COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
                     _zircon zircon "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
                     echo "${COMPREPLY[@]}" """,
                  usr / "share/bash-completion/completions/zircon", "zircon", *line.split(" "))
    assert words.strip() == offered


@pytest.mark.parametrize("command", DAEMONS)
def test_systemd_accepts_each_unit_and_finds_it_sandboxed(usr, tmp_path, command):
    name = f"zircon-{command}.service"
    text = (usr / "lib/systemd/system" / name).read_text()
    (tmp_path / name).write_text(text.replace("ExecStart=", f"ExecStart={usr}/bin/"))
    assert name not in shell('systemd-analyze verify --man=no "$1"', tmp_path / name)
    report = shell('systemd-analyze security --offline=true "$1"', tmp_path / name)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) < 2
