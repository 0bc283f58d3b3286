import base64
import json
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def opened():
    """Open a report in Chromium, and fail on any console message or request."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api")

    @contextmanager
    def open_page(path, width=1280):
        screen, is_phone = {"width": width, "height": 800}, width < 500
        page = browser.new_page(viewport=screen, has_touch=is_phone, is_mobile=is_phone)
        complaints = []
        address = path.absolute().as_uri()
        page.set_default_timeout(180_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        own = (address, "data:", "blob:")
        page.on("request", lambda one: one.url.startswith(own) or complaints.append(one.url))
        page.goto(address)
        yield page
        page.close()
        assert complaints == []

    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS.split())
        yield open_page
        browser.close()


@pytest.fixture(scope="session")
def embedded():
    """Read a report's charts and view, without a browser."""

    def read(path):
        text = re.search(r'id="data">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
        arrays = [
            np.frombuffer(base64.b64decode(one[1:]), f"<f{one[0]}")
            for one in json.loads(text)["arrays"]
        ]
        return json.loads(text, object_hook=lambda one: arrays[one["$"]] if "$" in one else one)

    return read
