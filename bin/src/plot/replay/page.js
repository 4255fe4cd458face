
// Which step is shown, and the ways to move to another.

const LISTING = ["Verification", "Computation", "Transition"];
const PHASES = {
  simple: LISTING,
  "meeting-points": LISTING,
  mend: ["Talk", "Check", "Verdict", "Repair", "Regroup", "Cut"],
  plain: ["Talk", "Exchange", "Cut"].filter((phase) => run.steps.some((step) => step.phase === phase)),
};
/** Half the width of the slider's handle, in pixels. */
const HANDLE = 8;

const last = run.steps.length - 1;
const corrupted = run.steps.flatMap((step, index) => (step.corruptions > 0 ? [index] : []));
let current = 0;
let asText = run.is_text;

/** The step that each button leads to, if there is one. */
const MOVES = {
  back: () => (current > 0 ? current - 1 : undefined),
  forward: () => (current < last ? current + 1 : undefined),
  "previous-corruption": () => corrupted.findLast((index) => index < current),
  "next-corruption": () => corrupted.find((index) => index > current),
};

/** A presenter's remote control sends Page Up and Page Down. */
const KEYS = new Map([
  ["arrowleft", MOVES.back],
  ["pageup", MOVES.back],
  ["arrowright", MOVES.forward],
  ["pagedown", MOVES.forward],
  ["p", MOVES["previous-corruption"]],
  ["n", MOVES["next-corruption"]],
  ["home", () => 0],
  ["end", () => last],
  ["t", switchSpelling],
]);

function switchSpelling() {
  asText = !asText && run.is_text;
  return current;
}

function draw() {
  const step = run.steps[current];
  const where = step.phase === "Start" ? "Start" : `Iteration ${number(step.iteration)}`;
  byId("place").textContent = `${where} · step ${number(current)} of ${number(last)}`;
  byId("phases").replaceChildren(
    ...PHASES[run.view].map((phase) => html("li", phase === step.phase ? { "aria-current": "step" } : {}, phase)),
  );
  byId("sentence").replaceChildren(...step.lines.flatMap(([tone, text]) => [html("span", { class: tone }, text), " "]));
  byId("slider").value = current;
  for (const [id, move] of Object.entries(MOVES)) byId(id).disabled = move() === undefined;
  drawTranscripts(step, asText);
  drawPanels(step, run.steps[Math.max(0, current - 1)]);
}

/** Marks the steps with a corruption above the slider, at most one to a pixel. */
function drawTicks() {
  const x = scale([0, last], [HANDLE, byId("ticks").clientWidth - HANDLE]);
  const places = new Set(corrupted.map((index) => Math.round(x(index))));
  byId("ticks").replaceChildren(...[...places].map((at) => svg("line", { class: "hit", x1: at, x2: at, y1: 0, y2: "100%" })));
}

function show(index) {
  if (index === undefined) return;
  current = clamp(index, 0, last);
  draw();
  try {
    history.replaceState(null, "", `#${current}`);
  } catch {
    // A browser may refuse this in a frame, or when a key is held down. The page works without it.
  }
}

function showLinked() {
  show(parseInt(location.hash.slice(1), 10) || 0);
}

document.title = byId("title").textContent = run.title;
byId("facts").textContent = run.facts;
byId("window").textContent = run.window;
byId("window").classList.toggle("partial", !run.is_whole);
byId("slider").max = last;
byId("spelling").hidden = !run.is_text;
byId("corrected").hidden = !run.steps.some((step) => step.close_up.rows.some((row) => row.patched));
byId("inside").hidden = run.view === "plain" || last === 0;
byId("progress").hidden = last === 0;
byId("variables").hidden = run.view !== "meeting-points";
byId("hashes").hidden = PHASES[run.view] !== LISTING;
byId("mending").hidden = run.view !== "mend";

for (const [id, move] of Object.entries(MOVES)) byId(id).addEventListener("click", () => show(move()));
byId("spelling").addEventListener("click", () => show(switchSpelling()));
byId("slider").addEventListener("input", (event) => show(event.target.valueAsNumber));
addEventListener("keydown", (event) => {
  const move = KEYS.get(event.key.toLowerCase());
  if (!move || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  show(move());
});
addEventListener("hashchange", showLinked);
addEventListener("resize", () => {
  draw();
  drawTicks();
});
showLinked();
drawTicks();
