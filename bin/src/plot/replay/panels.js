
// What is inside the parties, and the curve.

/** The rows of the table of Algorithms 3 and 4: the paper's name, a gloss, and the value. */
const VARIABLES = [
  ["k", "tries since a reset", (party) => party.attempts],
  ["k̃", "scale", (party) => party.scale],
  ["E", "mismatches of k", (party) => party.errors],
  ["MP1", "in blocks", (party) => party.points[0]],
  ["MP2", "in blocks", (party) => party.points[1]],
  ["v1", "votes for MP1", (party) => party.votes[0]],
  ["v2", "votes for MP2", (party) => party.votes[1]],
];
const HASHED = ["k", "T", "MP1", "MP2"];
/** The curve shows this many iterations, and moves on by half of them at a time. */
const CURVE_ITERATIONS = 40;

function drawVariables(step, before) {
  const rows = VARIABLES.map(([name, gloss, of]) => {
    const cells = step.variables.map((party, index) => {
      // Only k, E and the votes have a value before the first check, and only if the run starts here.
      const isKnown = (at) => at.phase !== "Start" || (at.iteration === 0 && /^(k|E|v.)$/.test(name));
      if (!isKnown(step)) return html("td", {}, "–");
      const [now, old] = [of(party), isKnown(before) ? of(before.variables[index]) : of(party)];
      return html("td", now === old ? {} : { class: "changed", title: `It was ${number(old)}.` }, number(now));
    });
    return html("tr", {}, html("th", { scope: "row" }, name, html("small", {}, gloss)), ...cells);
  });
  const head = html("tr", {}, html("th", {}), ...NAMES.map((name) => html("th", { scope: "col" }, name)));
  byId("variables").replaceChildren(head, ...rows);
}

/** A hash of k or T is compared with its like, and that of a meeting point with both of the peer's. */
function drawHashes(step) {
  const subjects = run.view === "simple" ? [1] : [0, 1, 2, 3];
  const rows = subjects.map((subject) => {
    const cells = step.variables.flatMap(({ own, heard }) =>
      [[own, heard], [heard, own]].map(([these, those]) => {
        if (step.phase === "Start") return html("td", {}, "–");
        const matches = (subject < 2 ? [those[subject]] : those.slice(2)).includes(these[subject]);
        return html("td", { class: matches ? "match" : "mismatch" }, these[subject].toString(16));
      }),
    );
    return html("tr", {}, html("th", { scope: "row" }, HASHED[subject]), ...cells);
  });
  const columns = NAMES.flatMap((name) => ["has", "hears"].map((verb) => html("th", { scope: "col" }, name, html("small", {}, verb))));
  byId("hashes").replaceChildren(html("tr", {}, html("th", {}, "Hash of"), ...columns), ...rows);
}

function drawMending({ mending }) {
  for (const part of ["check", "repair", "cut"]) byId(part).textContent = mending[part] ?? "–";
  byId("check").className = mending.has_failed ? "damage" : mending.check ? "relief" : "";
}

/** Φ as a sum, first with the paper's names and then with their values. */
function formula(terms) {
  const sum = (write) =>
    terms.flatMap(([name, weight, value], index) => [
      index === 0 ? "" : weight < 0 ? " − " : " + ",
      Math.abs(weight) === 1 ? "" : `${Math.abs(weight)}·`,
      ...write(name, value),
    ]);
  const named = (name) => name.split("_").map((part, index) => (index === 0 ? part : html("sub", {}, part)));
  return ["Φ = ", ...sum(named), html("br", {}), "Φ = ", ...sum((_, value) => [number(value)])];
}

function describePoint(index) {
  const { iteration, value, terms, corruptions, hash_collision } = run.curve[index];
  const when = iteration === 0 ? "at the start" : `after iteration ${number(iteration)}`;
  const what = terms ? `Potential Φ = ${number(value)}` : run.view === "mend" ? `Block length r = ${number(value)}` : `${counted(value, "symbol")} in common`;
  byId("value").textContent = `${what} ${when}`;
  byId("formula").replaceChildren(...(terms ? formula(terms) : []));

  const change = value - (run.curve[index - 1]?.value ?? value);
  const causes = [corruptions > 0 && counted(corruptions, "corruption"), hash_collision && "a hash collision"].filter(Boolean);
  const cause = causes.length > 0 ? `with ${causes.join(" and ")}` : "with no corruption";
  byId("change").textContent = index === 0 ? "" : `${change < 0 ? "" : "+"}${number(change)}, ${cause}`;
}

function drawCurve(index) {
  const [area, unit] = [byId("curve"), rem()];
  const [width, height, half] = [area.clientWidth, area.clientHeight, CURVE_ITERATIONS / 2];
  const from = clamp(Math.floor((index - half / 2) / half) * half, 0, Math.max(0, run.curve.length - 1 - CURVE_ITERATIONS));
  const points = run.curve.slice(from, from + CURVE_ITERATIONS + 1);
  // A deep fall that is still far off would flatten all before it, so only the next few points are drawn.
  const drawn = run.curve.slice(from, Math.min(from + CURVE_ITERATIONS, 10 * Math.ceil((index + 3) / 10)) + 1);
  const values = drawn.map((point) => point.value);
  const [least, most] = [Math.min(...values), Math.max(...values, Math.min(...values) + 1)];
  const levels = ticks(least, most, Math.max(2, height / (2.5 * unit)));
  const left = (0.5 * Math.max(...[least, most].map((value) => number(value).length)) + 0.6) * unit;
  const [start, end] = [points[0].iteration, points.at(-1).iteration];
  const [x, bottom] = [scale([start, end], [left, width - 1.2 * unit]), height - 1.5 * unit];
  const y = scale([least, most], [bottom - 0.3 * unit, 0.6 * unit]);
  const line = (part) => part.map((point) => `${x(point.iteration)},${y(point.value)}`).join(" ");
  const now = run.curve[index];

  area.replaceChildren(
    ...levels.flatMap((level) => [
      svg("line", { class: "grid", x1: left, x2: x(end), y1: y(level), y2: y(level) }),
      svg("text", { x: left - 0.4 * unit, y: y(level) + 0.3 * unit, "text-anchor": "end" }, number(level)),
    ]),
    ...ticks(start, end, width / (6 * unit)).map((iteration) =>
      svg("text", { x: x(iteration), y: height - 0.2 * unit, "text-anchor": "middle" }, number(iteration)),
    ),
    ...points.filter((point) => point.corruptions > 0).map(({ iteration }) =>
      svg("line", { class: "hit", x1: x(iteration), x2: x(iteration), y1: bottom, y2: bottom + 0.45 * unit }),
    ),
    svg("polyline", { class: "ahead", points: line(drawn.slice(index - from)) }),
    svg("polyline", { points: line(points.slice(0, index - from + 1)) }),
    svg("circle", { cx: x(now.iteration), cy: y(now.value), r: 0.3 * unit }),
  );
}

function drawPanels(step, before) {
  if (run.view === "meeting-points") drawVariables(step, before);
  if (step.variables) drawHashes(step);
  if (step.mending) drawMending(step);
  describePoint(step.point);
  drawCurve(step.point);
}
