
// The two transcripts: a map of their ends, and a close-up of their symbols.

/** The width of the names before each row, in units of the text's size. */
const NAME_WIDTH = 3.2;
/** The map moves on by whole pages of this many blocks, so that it stands still for most steps. */
const BLOCKS_A_PAGE = 4;

/** The places that are marked in one party's row, each with its label. Marks in one place share a label. */
function marksOf(step, party) {
  if (run.view === "meeting-points" && step.phase !== "Start") {
    const [nearer, further] = step.variables[party].points.map((point) => point * run.block);
    return nearer === further ? [[nearer, "MP1, MP2"]] : [[further, "MP2"], [nearer, "MP1"]];
  }
  const cut = step.mending?.cut_at[party];
  return cut == null ? [] : [[cut, "cut"]];
}

/** The rounds of the transcripts that the map shows. */
function mapRange(step, width) {
  const block = run.block ?? 2 ** Math.round(Math.log2(Math.max(2, step.mending ? run.curve[step.point].value : 8)));
  const page = BLOCKS_A_PAGE * block;
  const marks = [0, 1].flatMap((party) => marksOf(step, party).map(([at]) => at));
  const least = Math.min(step.agreed, ...marks, step.mending?.block?.[0] ?? Infinity);
  const end = Math.ceil(Math.max(...step.close_up.rows.map((row) => row.reach)) / page) * page;
  const span = (width > 40 * rem() && run.block ? 3 : 2) * page;
  const start = Math.max(0, Math.min(end - span, Math.floor((least - 1) / block) * block));
  return [start, Math.max(end, start + span)];
}

/** `zoom` is the rounds of the close-up, and where it ends on the page. */
function drawMap(step, zoom) {
  const map = byId("map");
  const [unit, width] = [rem(), map.clientWidth];
  const [start, end] = mapRange(step, width);
  const x = scale([start, end], [NAME_WIDTH * unit, width - 2]);
  const [tops, height] = [[1.3 * unit, 4.4 * unit], 1.6 * unit];
  const blockWidth = run.block ? x(run.block) - x(0) : 0;
  const [nearest, furthest] = zoom.rounds.map((round) => x(clamp(round, start, end)));
  const [top, bottom] = [tops[1] + height, map.clientHeight];
  const funnel = [[nearest, top], [furthest, top], [zoom.right, bottom], [x(start), bottom]];
  const parts = furthest > nearest ? [svg("polygon", { points: funnel.join(" ") })] : [];

  const label = (at, y, text, side) => {
    const room = 0.55 * unit * text.length;
    const toLeft = x(at) + room > width || (side === "left" && x(at) - room > 0);
    return svg("text", { x: x(at) + (toLeft ? -4 : 4), y, "text-anchor": toLeft ? "end" : "start" }, text);
  };
  const upright = (kind, at, y1, y2, text) =>
    svg("g", { class: kind }, svg("line", { x1: x(at), x2: x(at), y1, y2 }), text);

  step.close_up.rows.forEach(({ length, reach }, party) => {
    const y = tops[party];
    parts.push(svg("text", { class: "name", x: 0, y: y + 1.15 * unit }, NAMES[party]));
    const edges = new Set([start, step.agreed, length, reach, ...(step.mending?.block ?? [])]);
    if (blockWidth > 5) for (let at = start; at < reach; at += run.block) edges.add(at);
    const sorted = [...edges].filter((at) => at >= start && at <= reach).sort((one, other) => one - other);
    sorted.slice(1).forEach((to, index) => {
      const from = sorted[index];
      const kind = from >= length ? "dropped" : from >= step.agreed ? "apart" : "same";
      parts.push(svg("rect", { class: kind, x: x(from), y, width: x(to) - x(from), height }));
    });

    const inner = (from, to, text) => {
      if (x(to) - x(from) < 0.55 * unit * text.length) return;
      parts.push(svg("text", { class: "inner", x: x((from + to) / 2), y: y + 1.1 * unit, "text-anchor": "middle" }, text));
    };
    for (let at = start; blockWidth > unit && at < reach; at += run.block) {
      inner(at, at + run.block, `${blockWidth > 5.5 * unit ? "block " : ""}${number(at / run.block + 1)}`);
    }
    if (step.mending?.block && step.mending.block[1] <= reach) {
      const [from, to] = step.mending.block;
      parts.push(svg("rect", { class: "checked", x: x(from), y, width: x(to) - x(from), height }));
      if (!step.mending.cut) inner(from, to, "checked");
    }

    const marks = marksOf(step, party);
    marks.forEach(([at, text], index) => {
      const [y1, y2, baseline] = party === 0 ? [y - unit, y + height, y - 0.3 * unit] : [y, y + height + unit, y + height + 0.9 * unit];
      parts.push(upright("mark", at, y1, y2, label(at, baseline, text, index + 1 < marks.length ? "left" : "right")));
    });
  });

  const [above, below, between] = [tops[0] + height, tops[1], tops[1] - 0.45 * unit];
  const isApart = step.close_up.rows.some((row) => row.length > step.agreed);
  if (isApart) parts.push(upright("parting", step.agreed, above, below, label(step.agreed, between, "they part here", "left")));
  if (run.closing != null && run.closing > start && run.closing <= end) {
    const isCrowded = isApart && Math.abs(x(run.closing) - x(step.agreed)) < 12 * unit;
    const text = isCrowded ? "" : label(run.closing, between, "end of conversation", "right");
    parts.push(upright("closing", run.closing, tops[0], below + height, text));
  }
  map.replaceChildren(...parts);
}

/** The text of each cell, and whether it is a byte that stands for no character. */
function spell(symbols, asText) {
  const cells = symbols.map((symbol) => [symbol.toString(16).padStart(Math.ceil(run.bits / 4), "0"), asText]);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  for (let index = 0; asText && index < symbols.length; index++) {
    const bytes = [0xc0, 0xe0, 0xf0].filter((lead) => symbols[index] >= lead).length + 1;
    const character = decoder.decode(Uint8Array.from(symbols.slice(index, index + bytes))).replace("\n", "↵");
    if (/[\p{C}\uFFFD]/u.test(character)) continue;
    // A character of several bytes stands in the cell of its first.
    for (let later = 0; later < bytes; later++) cells[index + later] = [later === 0 ? character : "", false];
    index += bytes - 1;
  }
  return cells;
}

/** Draws as many symbols as fit, and returns which. */
function drawCloseUp(step, asText) {
  const { first, focus, rows } = step.close_up;
  const [area, unit] = [byId("close-up"), rem()];
  const held = Math.max(...rows.map((row) => row.symbols.length));
  const room = area.clientWidth - NAME_WIDTH * unit;
  const narrowest = (asText ? 1.1 : 0.55 * Math.ceil(run.bits / 4) + 0.7) * unit;
  const columns = clamp(Math.floor(room / (narrowest + 1)), 1, 48);
  const from = clamp(focus - first - Math.floor(columns / 3), 0, Math.max(0, held - columns));
  const shown = Array.from({ length: Math.min(columns, held - from) }, (_, column) => from + column);
  area.style.setProperty("--cell", `${room / columns - 1}px`);

  const line = (name, kind, cells) => html("div", { class: kind }, html("span", { class: "name" }, name), ...cells);
  const lines = rows.map((row, party) => {
    const [texts, peer] = [spell(row.symbols, asText), rows[1 - party]];
    const cells = shown.filter((index) => index < texts.length).map((index) => {
      const [round, [text, isCode]] = [first + index, texts[index]];
      const isInBoth = round < row.length && round < peer.length;
      const kinds = {
        cell: true,
        code: isCode,
        own: row.speakers[index] === NAMES[party][0],
        same: round < step.agreed,
        apart: round >= step.agreed && round < row.length,
        dropped: round >= row.length,
        differs: isInBoth && (row.symbols[index] !== peer.symbols[index] || row.speakers[index] !== peer.speakers[index]),
        patched: row.patched?.includes(round),
      };
      return html("span", { class: Object.keys(kinds).filter((kind) => kinds[kind]).join(" ") }, text);
    });
    return line(NAMES[party], "symbols", cells);
  });

  // The ruler numbers symbols from 1, as the paper does, and leaves each number room.
  const needed = Math.ceil((0.5 * unit * (number(first + held).length + 1) * columns) / room);
  const gap = run.block >= needed && run.block <= 12 ? run.block : 4 * Math.ceil(needed / 4);
  const ruler = shown.map((index, column) => {
    const isNumbered = (first + index) % gap === 0 && column + needed <= columns;
    return html("span", { class: "cell" }, isNumbered ? number(first + index + 1) : "");
  });
  area.replaceChildren(...lines, line("symbol", "ruler", ruler));
  return { rounds: [first + from, first + from + shown.length], right: NAME_WIDTH * unit + (shown.length * room) / columns };
}

function drawTranscripts(step, asText) {
  const [alice, bob] = step.close_up.rows.map((row) => row.length);
  byId("agreement").textContent =
    alice === step.agreed && bob === step.agreed
      ? `Equal transcripts: ${counted(alice, "symbol")}`
      : `${counted(step.agreed, "symbol")} in common, of ${number(alice)} and ${number(bob)}`;
  byId("spelling").textContent = asText ? "show hex" : "show text";
  drawMap(step, drawCloseUp(step, asText));
}
