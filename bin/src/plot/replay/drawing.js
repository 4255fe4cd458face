// Helpers for building the page. Text only ever goes in as text nodes, so it is never read as markup.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const NAMES = ["Alice", "Bob"];

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return fill(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);
}

/** The size of the page's text, in pixels. */
function rem() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize);
}

function number(value) {
  return value.toLocaleString("en-US").replace("-", "−");
}

function counted(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

/** The linear function that takes the first interval onto the second. */
function scale([from, to], [start, end]) {
  return (value) => start + ((value - from) * (end - start)) / (to - from || 1);
}

/** Round whole numbers in an interval, about `most` of them at most. */
function ticks(from, to, most) {
  const rough = Math.max(1, (to - from) / most);
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const values = [];
  for (let value = Math.ceil(from / gap) * gap; value <= to; value += gap) values.push(value || 0);
  return values;
}
