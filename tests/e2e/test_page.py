"""The live page, in headless Chromium."""

import base64
import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from harness import run, wait_for
from links import is_data, on_data
from stack import HTTP, Site, chromium, resize

pytestmark = pytest.mark.release

MARKUP = '<img src=x onerror="window.hit=1"></code><script>window.hit=1</script>&amp;'


class Page:
    def __init__(self, browser):
        self.browser, self.script = browser, browser.execute_script

    def open(self, site, width=1280, height=800):
        resize(self.browser, width, height, phone=width < 500)
        self.browser.get(site.url)

    def texts(self, selector):
        """Of the elements that are shown."""
        return self.script("return [...document.querySelectorAll(arguments[0])]"
                           ".filter(e => e.getClientRects().length).map(e => e.textContent)",
                           selector)

    def wait(self, selector, text="", count=1):
        wait_for(lambda: sum(text in found for found in self.texts(selector)) >= count,
                 lambda: f"{count} of {text!r} in {selector}: {self.texts(selector)[:20]}")
        return self.texts(selector)

    def click(self, selector):
        self.wait(selector)
        self.browser.find_element(By.CSS_SELECTOR, selector).click()

    def assert_fits(self):
        assert self.script("return document.documentElement.scrollWidth") <= \
            self.script("return screen.width < 500 ? screen.width : innerWidth")

    def assert_no_errors(self):
        assert self.browser.get_log("browser") == []


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture
def page(browser):
    browser.get_log("browser")
    yield Page(browser)
    browser.get("about:blank")


def test_it_says_what_to_do_and_then_comes_alive(net, page):
    gateway = net.gateway(*HTTP)
    site = Site(gateway)
    page.open(site)
    page.wait("#empty", "zircon enroll")
    assert page.texts("#map") == []

    net.enroll("spare")
    net.send("s1", net.relay("r1", gateway), ["21.5"], "--confirm")
    assert "s1 → r1" in page.wait("#readings a", "21.5")[0]
    assert sorted(page.wait("#map .node", count=3)) == ["gateway", "r1", "s1"]
    assert page.texts("#empty") == []
    assert page.texts("#links b") == ["spare"]
    loaded = page.script("return performance.getEntriesByType('resource').map(r => r.name)")
    assert loaded and all(url.startswith(site.url) for url in loaded)
    page.assert_no_errors()

    gateway.stop()
    page.wait("#status", "does not answer")
    net.gateway("--http", f"127.0.0.1:{site.port}")
    page.wait("#status", "Live")


def test_markup_in_a_reading_stays_text(net, page):
    gateway = net.gateway(*HTTP)
    net.send("s1", gateway, [b"\xff\x00", "a\u202eb\x1b", MARKUP], "--confirm")
    page.open(Site(gateway))
    assert page.wait("#readings .data", count=3) == [MARKUP, "a\\u202eb\\u001b", "0xff00"]
    page.click("#readings a")
    assert page.wait("#detail pre") == [MARKUP]
    page.click("#map .node.source")
    assert page.wait("#detail .reading .data")[0] == MARKUP
    assert page.script("return [window.hit, document.querySelector('main img, main script')]") == \
        [None, None]
    page.assert_no_errors()
    assert "TrustedHTML" in page.script(
        "try { document.body.innerHTML = '<b>'; return '' } catch (e) { return e.message }")


@pytest.mark.parametrize("width", [1280, 360])
def test_a_nodes_values_are_charted_and_lead_to_their_events(net, page, link, width):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1")
    name = '<img src=x onerror="window.hit=1">'
    lossy = link(net.relay("r1", gateway), up=on_data(2, lambda _: []))
    net.send("s1", lossy, [json.dumps({name: 0, "far": far, "t": t})
                           for t, far in ((20, -1.7e308), (0, 0), (25.5, 1.7e308))])
    loss = gateway.wait_alert("lost")
    page.open(Site(gateway), width)
    page.click("#map .node.source")
    assert page.wait(".chart b", count=3) == [name, "far", "t"]
    assert page.texts(".readout") == ["0", "1.7e+308", "25.5"]

    page.click(".chart .mark.lost path")
    page.wait("#detail h2", f"s1 #{loss['seq']} lost")
    page.browser.find_element(By.CSS_SELECTOR, ".chart:last-child svg").send_keys(
        Keys.ARROW_LEFT, Keys.ENTER)
    page.wait("#detail .facts", "t = 20")
    assert page.texts(".timeline a") == ["s1", "r1", "gateway"]
    page.wait("#detail .button", "receipt")

    page.browser.find_element(By.CSS_SELECTOR, "#span option[value='30d']").click()
    net.send("s1", gateway, ["new=1"], "--confirm")
    page.browser.refresh()
    page.wait(".chart b", "new")
    assert page.script("return [span.value, window.hit]") == ["30d", None]
    page.click(".chart:nth-child(3) svg")
    page.wait("#detail .facts", "new = 1")
    page.assert_fits()
    page.assert_no_errors()


@pytest.mark.parametrize("width", [1280, 360])
def test_a_reading_shows_its_hops_and_gives_its_receipt(net, page, tmp_path, width):
    gateway = net.gateway(*HTTP)
    origin = "s" * 63
    net.send(origin, net.relays(["r1", "r2"], gateway)[0], ["9" * 1200], "--confirm")
    reading = gateway.wait_readings()[0]
    page.open(Site(gateway), width)
    page.click("#readings a")
    assert page.wait(".timeline a") == [origin, "r1", "r2", "gateway"]
    assert [time[-6:] for time in page.texts(".timeline time")[1:]] == \
        [time[-7:-1] for time in (*reading["hop_times"], reading["received"])]
    page.wait("#map .link.chosen", count=3)
    page.assert_fits()

    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior",
                                 {"behavior": "allow", "downloadPath": str(tmp_path)})
    page.click("#detail .button")
    receipt = tmp_path / f"receipt-{reading['id']}.tlog-proof"
    wait_for(lambda: receipt.exists() and receipt.stat().st_size, "the download")
    assert "9" * 1200 in run("check", receipt, "--key", net.run("pubkey").stdout.strip()).stdout

    page.click(".timeline a")
    page.wait("#detail .facts", f"{origin} → r1 → r2 → gateway")
    page.assert_fits()
    page.assert_no_errors()


def test_the_suspect_link_stands_out(net, link, page):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1.5")
    wire = link(net.relay("r2", gateway), up=lambda datagram, _: (
        [] if is_data(datagram) and datagram.startswith(b"s2 odd") else [datagram]))
    first = net.relay("r1", wire)
    for name in ("s1", "s2", "s3"):
        net.send(name, first, [f"{name} even", f"{name} odd"] * 30)
    gateway.wait_events(30, kind="lost")
    page.open(Site(gateway))
    assert page.wait("#map .link.selective", "17% lost") == ["r1 → r2: 150 carried, 17% lost"]
    assert len(page.texts("#map .link.ok")) == 4
    page.wait("#map .link-label.selective", "150 · 17%")
    page.wait("#links a", "50% of s2, but 0% of the rest")
    page.click("#alerts a")
    page.wait("#detail .facts", "between r1 and r2")


def test_losses_push_no_other_alert_out_of_sight(net, link, page):
    gateway = net.gateway(*HTTP, "--loss-timeout", "1")
    wire = link(gateway, up=lambda datagram, _: [] if datagram.startswith(b"odd") else [datagram])
    wire.inject(bytes(40))
    gateway.wait_alert("rejected")
    net.send("s1", wire, ["odd", "even"] * 40)
    gateway.wait_events(33, kind="lost")
    page.open(Site(gateway))
    page.wait("#alerts a", "lost", 32)
    page.click("#losses")
    wait_for(lambda: page.texts("#alerts .badge") == ["rejected"], "the other alert alone")


def test_the_token_is_the_browsers_password(net, page):
    token = base64.b16encode(b"open sesame").decode()
    gateway = net.gateway(*HTTP, env=os.environ | {"ZIRCON_HTTP_TOKEN": token})
    net.send("s1", gateway, ["21.5"], "--confirm")
    site = Site(gateway)
    page.open(site)
    assert page.texts("header") == []
    page.open(Site(site.url.replace("//", f"//anyone:{token}@")))
    page.wait("#readings a", "21.5")


def test_a_thousand_nodes(net, page):
    sources, hubs = 975, 5
    net.enroll("s", "--count", sources)
    gateway = net.gateway(*HTTP)
    inner = [net.relay(f"hub{i}", gateway) for i in range(hubs)]
    outer = [net.relay(f"r{i}", inner[i % hubs]) for i in range(1000 - sources - hubs)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda i: net.send(f"s{i}", outer[i % len(outer)], [f"n={i}"]),
                      range(1, sources + 1)))
    gateway.wait_readings(sources)

    for width in (1280, 360):
        page.open(Site(gateway), width)
        page.wait("#map .node", count=1001)
        assert len(page.texts("#map .link")) == 1000
        assert not page.script("""
            const boxes = [...document.querySelectorAll("#map text")].map(e => e.getBBox());
            return boxes.some((a, i) => boxes.slice(i + 1).some(b =>
                a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 10))""")
        page.browser.find_element(By.ID, "find").send_keys("s777", Keys.ENTER)
        page.wait("#detail .facts", "s777 → r17 → hub2 → gateway")
        page.wait("#map .node-label.chosen", "s777")
        page.assert_fits()
    page.assert_no_errors()
