"""The replay page, used with keys and buttons in a real browser that has no network."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, ViewportSize

from pages import ROOT, chromium, make, walk_through

PROJECTOR: ViewportSize = {"width": 1280, "height": 720}
OLD_PROJECTOR: ViewportSize = {"width": 1024, "height": 768}
PHONE: ViewportSize = {"width": 360, "height": 740}
SCREENSHOTS = ROOT / "target" / "screenshots"

MEND = "--rounds 600 --epsilon 1e-2 --seed 7"
RUNS = {
    "oblivious": walk_through(),
    "adversarial": "--scheme adversarial --rounds 600 --block 20 --strategy desync --budget 20 --seed 3",
    "simple": "--scheme simple --rounds 600 --epsilon 3e-3 --seed 7",
    "mend": MEND,
    "mend-regroups": f"{MEND} --strategy ambush --symbol-bits 1",
    "lean-wide": f"{MEND} --scheme lean --symbol-bits 32",
    "none": "--scheme none --rounds 6000 --seed 7",
    "erasure": f"{MEND} --channel erasure",
    "feedback": f"{MEND} --channel feedback",
    "nothing-said": "--rounds 0 --seed 1",
    "failed-opening": "--rounds 100 --noise-epsilon 0.9 --seed 1",
}

Opener = Callable[[str], Page]


@pytest.fixture(scope="session")
def browser() -> Iterator[Browser]:
    with chromium() as started:
        yield started


@pytest.fixture
def open_run(browser: Browser, tmp_path: Path) -> Iterator[Opener]:
    """Opens the page of a run. The test fails if the page logs an error or asks for anything."""
    context = browser.new_context(viewport=PROJECTOR, offline=True)
    page, path = context.new_page(), tmp_path / "replay.html"
    # A loaded machine is slow, which is no fault of the page.
    page.set_default_timeout(300_000)
    faults: list[str] = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: None if request.url == path.as_uri() else faults.append(request.url))

    def opener(flags: str) -> Page:
        page.goto(make(flags, path).as_uri())
        return page

    yield opener
    context.close()
    assert faults == []


def press(page: Page, key: str, times: int = 1) -> None:
    for _ in range(times):
        page.keyboard.press(key)


def step(page: Page) -> int:
    return int(page.input_value("#slider"))


def variables(page: Page) -> list[str]:
    """k, the scale, E, MP1, MP2, v1 and v2, each as Alice's value and then Bob's."""
    cells = page.locator("#variables td").all_inner_texts()
    return [f"{alice} {bob}" for alice, bob in zip(cells[::2], cells[1::2], strict=True)]


def test_the_keys_step_both_ways_jump_between_corruptions_and_stop_at_the_ends(open_run: Opener) -> None:
    page = open_run(walk_through())
    keys = [
        "ArrowLeft",
        "ArrowRight",
        "PageDown",
        "n",
        "N",
        "n",
        "p",
        "ArrowLeft",
        "End",
        "ArrowRight",
        "Home",
    ]
    for key, expected in zip(keys, [0, 1, 2, 12, 15, 15, 12, 11, 78, 78, 0], strict=True):
        press(page, key)
        assert step(page) == expected, key


def test_stepping_back_shows_just_what_was_shown_on_the_way_forwards(open_run: Opener) -> None:
    page = open_run(walk_through())
    press(page, "n", 2)
    before = page.inner_html("main")
    press(page, "ArrowRight", 11)
    assert page.inner_html("main") != before
    press(page, "ArrowLeft", 11)
    assert page.inner_html("main") == before


def test_the_buttons_the_slider_and_the_address_lead_to_a_step(open_run: Opener) -> None:
    page = open_run(walk_through())
    page.set_viewport_size(PHONE)
    for button, expected in [
        ("next-corruption", 12),
        ("forward", 13),
        ("previous-corruption", 12),
        ("back", 11),
    ]:
        page.click(f"#{button}")
        assert step(page) == expected, button
    page.locator("#slider").fill("24")
    page.reload()
    assert page.inner_text("#place") == "Iteration 11 · step 24 of 78"


def test_algorithm_3_shows_its_variables_its_meeting_points_and_its_potential(open_run: Opener) -> None:
    page = open_run(walk_through())
    press(page, "n")
    assert "Bob says 3d, and Alice hears 6d" in page.inner_text("#sentence")
    assert page.locator("#close-up .differs").all_inner_texts() == ["6d", "3d"]

    press(page, "ArrowRight", 6)
    assert variables(page) == ["2 1", "2 1", "1 1", "6 7", "4 6", "0 0", "0 0"]
    assert page.inner_text("#value") == "Potential Φ = −149 after iteration 8"
    assert page.inner_text("#formula").endswith("Φ = 5 − 16·4 − 90·1 + 100·0 − 2000·0")
    heights = page.eval_on_selector("#curve polyline:not(.ahead)", "line => [...line.points].map(at => at.y)")
    assert len(heights) == 9 and heights[5] == min(heights) and heights[8] == max(heights)

    press(page, "ArrowRight", 8)
    assert page.locator("#map .mark text").all_text_contents() == ["MP2", "MP1"] * 2
    dropped = page.locator("#map rect.dropped")
    assert dropped.count() == 6
    assert page.locator("#map .mark line").first.get_attribute("x1") == dropped.first.get_attribute("x")


def test_mend_shows_the_failed_check_then_the_repair_and_then_the_cut(open_run: Opener) -> None:
    page = open_run(MEND)
    press(page, "n", 2)
    press(page, "ArrowRight")
    check, repair, cut = page.locator("#mending dd").all_inner_texts()
    assert check.endswith("It fails.") and repair == cut == "–"
    press(page, "ArrowRight", 4)
    assert page.inner_text("#repair") == "1 hint from Bob, 2 symbols in all."
    assert page.inner_text("#cut") == "Both go on after symbol 148."
    assert page.locator("#close-up .patched").all_inner_texts() == ["ea"]
    assert not page.is_visible("#variables")


def test_markup_in_a_conversation_is_shown_as_text(open_run: Opener, tmp_path: Path) -> None:
    text = '</script><img src=x onerror="document.title=1"><!--<script>&amp; é☃ /* script */ "data goes here"'
    (tmp_path / "sent").write_text(text)
    # Each of these rounds is quoted in a sentence too.
    (tmp_path / "hits").write_text("\n".join(str(hit) for hit in range(510, 700, 9)))
    files = f"--send {tmp_path}/sent --bob-receive {tmp_path}/copy --pattern {tmp_path}/hits"
    page = open_run(f"{files} --block 16 --seed 1")
    title, shown, told = page.title(), "", ""
    while page.is_enabled("#forward"):
        press(page, "ArrowRight")
        shown += "".join(page.locator("#close-up .symbols").first.locator(".cell").all_text_contents())
        told += page.inner_text("#sentence")
    assert all(part in shown for part in ["</script><img src=x", "<!--<script>&amp; é☃", '"data goes here"'])
    assert "Alice says “" in told
    assert page.title() == title and page.locator("img").count() == 0 and page.locator("script").count() == 2

    press(page, "t")
    assert all(len(cell) == 2 for cell in page.locator("#close-up .symbols .cell").all_text_contents())


def test_a_long_run_states_its_window_and_draws_no_more_than_a_short_one(open_run: Opener) -> None:
    page = open_run("--rounds 400000 --seed 7")
    assert "holds a window of the run" in page.inner_text("#window")
    press(page, "End")
    assert step(page) > 1900 and "the run goes on" in page.inner_text("#sentence")
    assert page.locator("*").count() < 500
    assert Path(page.url.removeprefix("file://").split("#")[0]).stat().st_size < 2_500_000


# Moves through the first steps and the last, and returns those that are blank, garbled or too large.
FAULTY_STEPS = """(mustFit) => {
  const [slider, root] = [document.getElementById("slider"), document.documentElement];
  const steps = [...Array(Math.min(40, Number(slider.max))).keys(), Number(slider.max)];
  return steps.filter((step) => {
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
    return !document.getElementById("sentence").textContent.trim()
      || /NaN|undefined|null|Infinity/.test(document.querySelector("main").innerHTML)
      || [...document.querySelectorAll("section")].some((part) => part.scrollWidth > part.clientWidth)
      || root.scrollWidth > innerWidth
      || (mustFit && root.scrollHeight > innerHeight);
  });
}"""


@pytest.mark.parametrize("name", RUNS)
def test_every_kind_of_run_fits_a_projector_and_the_width_of_a_phone(open_run: Opener, name: str) -> None:
    page = open_run(RUNS[name])
    for size in [PROJECTOR, OLD_PROJECTOR, PHONE]:
        page.set_viewport_size(size)
        assert page.evaluate(FAULTY_STEPS, size != PHONE) == [], size
        for key in ["Home", "n", "ArrowRight"]:
            press(page, key)
        page.screenshot(path=SCREENSHOTS / f"{name}-{size['width']}.png")
