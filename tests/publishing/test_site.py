import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from spo2lab.core.files import bundled, data_home


def test_the_published_site_works_offline_from_any_folder(here, start, browser):
    (data_home() / "hugcdn").mkdir()
    shutil.copy(bundled("data/examples/simulated-night.csv"), data_home() / "hugcdn/<img src=x>.csv")
    Path("s.yaml").write_text(
        "notebook: tiny.ipynb\ngrid: {x: [10, 9, 0], label: ['<b>$x^$']}\nparameters: {action: 1/x}"
    )
    for arguments, status in (
        (["reproduce", "overview", "--real", "--offline"], 0),
        (["sweep", "s.yaml"], 1),
        (["publish"], 0),
    ):
        process = start(*arguments)
        output = process.communicate(timeout=900)[0]
        assert process.returncode == status, output
    site = Path("reports").rename(here / "moved #1")
    shutil.rmtree("papermill_runs")

    page, requests, problems = browser.new_page(viewport={"width": 375, "height": 700}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    waiting, seen = [site / "index.html"], set()
    while waiting:
        path = waiting.pop()
        assert path.is_file()
        if path.suffix == ".html" and path not in seen:
            seen.add(path)
            page.goto(path.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert page.locator("b").count() == 0
            links = page.evaluate("[...document.links].map(link => link.href)")
            waiting += [Path(url2pathname(urlparse(link).path)) for link in links]
    assert len(seen) == 6  # the front page, two reports, the sweep and its two finished runs
    assert all(url.startswith("data:") or url.endswith(".html") for url in requests)
    assert not problems

    page.goto((site / "sweeps/s/index.html").as_uri())
    page.get_by_role("button", name="double").click()
    assert page.locator("#runs td:nth-child(2)").all_inner_texts() == ["9.0", "10.0", "0.0"]
    page.get_by_role("link", name="report").first.click()
    assert page.locator("nav.site a").all_inner_texts() == ["Front page", "The sweep of this run"]
    assert page.locator("h2").all_inner_texts() == ["Claims", "Provenance"]
    assert page.locator("math msup").is_visible()
    assert not page.locator("pre.code").first.is_visible()
    page.get_by_text("Code", exact=True).first.click()
    assert page.locator("pre.code").first.is_visible()
