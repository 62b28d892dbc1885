"""The report, in Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from playwright.sync_api import sync_playwright

import crossmix

LABEL = '<b>"x"&'
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


def gauge():
    data = pd.read_csv(ROOT / "examples/gauge.csv")
    return data.assign(operator=data.operator.replace("A", LABEL))


def large():
    random = np.random.default_rng(1)
    a, b = random.integers(5000, size=1_000_000), random.integers(20, size=1_000_000)
    y = random.normal(size=5000)[a] + random.normal(size=20)[b] + random.standard_t(5, size=len(a))
    return {"a": a, "b": np.array([LABEL, *"bcdefghijklmnopqrstu"])[b], "y": y}


PAGES = {
    "fit": lambda path: crossmix.fit(gauge(), "width ~ 0 + operator + (1|part) + (1|part:operator)").report(path),
    "reliability": lambda path: crossmix.reliability(gauge(), "width ~ (1|part*operator)", "part", report=path),
    "gauge": lambda path: crossmix.gauge(gauge(), "part", "operator", "width", report=path),
    "slopes": lambda path: crossmix.fit(gauge(), "width ~ operator + (trial|part)", residual_by="operator").report(
        path
    ),
    "binary": lambda path: crossmix.fit(gauge(), "I(width > 25) ~ trial + (trial|operator)", family="binomial").report(
        path
    ),
    "counts": lambda path: crossmix.fit(gauge(), "trial ~ operator + (1|part)", family="poisson").report(path),
    "large": lambda path: crossmix.fit(large(), "y ~ (1|a*b)").report(path),
}


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_small_offline_and_fits_any_width(browser, tmp_path, name):
    path = tmp_path / "report.html"
    PAGES[name](path)
    assert path.stat().st_size < 2_000_000
    assert "NaN" not in path.read_text()
    for width in (1280, 375):
        page, problems, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
        page.on("console", problems.append)
        page.on("pageerror", problems.append)
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.goto(path.as_uri())
        assert (problems, requests) == ([], [path.as_uri()])
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("svg").count() >= 7
        assert any(LABEL in text for text in page.locator("svg text").all_text_contents())
        assert page.locator("b", has_text='"x"&').count() == 0
        cut_off = """[...document.querySelectorAll('svg text')].filter(text => {
            const own = text.getBoundingClientRect(), all = text.closest('svg').getBoundingClientRect();
            return own.width > 0 && Math.max(all.left - own.left, own.right - all.right, own.bottom - all.bottom) > 2;
        }).map(text => text.textContent)"""
        assert page.evaluate(cut_off) == []
